"""Graph patrol: scenarios, Gymnasium environments and exact scores."""

from patrol_gym.errors import NoPatternError, PatrolError, PatrolNotice, ScenarioError
from patrol_gym.evaluation import Evaluation, evaluate
from patrol_gym.readers import load_scenario
from patrol_gym.scenario import Scenario
from patrol_gym.scenario.families import random_scenario
