"""`solve` for several patrollers."""

import pytest

from patrol_baselines import solve
from patrol_gym import PatrolError, evaluate


def test_a_teams_solution_has_routes_and_the_evaluators_cost():
    team = solve("museum", patrollers=3, time_limit=0.2)
    assert len(team.routes) == 3 and team.to_dict()["routes"] == team.routes
    assert team.lower_bound <= team.cost_rate == evaluate("museum", team.routes).cost_rate
    assert "Patroller 3, a lap of" in str(team) and "routes=" in repr(team)
    with pytest.raises(PatrolError, match="use routes"):
        _ = team.pattern


def test_a_method_for_one_patroller_names_one_for_teams():
    with pytest.raises(PatrolError, match=r"miph is for one patroller; for 2, use .*auto"):
        solve("museum", "miph", patrollers=2)


@pytest.mark.parametrize("patrollers", [0, -1, 1.5, "2", True, None, 10**9])
def test_a_bad_number_of_patrollers_is_refused(patrollers):
    with pytest.raises(PatrolError, match="patrollers"):
        solve("museum", patrollers=patrollers)
