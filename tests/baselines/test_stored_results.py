"""Each kind of result that users have stored opens whole."""

import json

import pytest

from cases import DATA
from patrol_baselines.reports.saved import load_result, save_result


def assert_holds(saved, stored):
    """A later release may add fields, and round differently."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(saved[key], value)
    elif isinstance(stored, list):
        for pair in zip(saved, stored, strict=True):
            assert_holds(*pair)
    else:
        assert saved == (pytest.approx(stored, abs=1e-12) if isinstance(stored, float) else stored)


@pytest.mark.parametrize("path", sorted((DATA / "results").iterdir()), ids=lambda path: path.name)
def test_a_stored_result_is_saved_again_with_every_field(path, tmp_path):
    save_result(load_result(path), again := tmp_path / "again.json")
    assert_holds(json.loads(again.read_bytes()), json.loads(path.read_bytes()))
