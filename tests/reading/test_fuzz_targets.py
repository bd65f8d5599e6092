"""A short, seeded run of each target of `make fuzz`: a result or an HLEError, and nothing else."""

import random

import pytest
from fuzz import TARGETS, attempt, mutated, target


@pytest.mark.parametrize("name", TARGETS)
def test_mutated_input_gives_a_result_or_a_cause(name, tmp_path, monkeypatch):
    for module in ("grid", "shared"):
        monkeypatch.setattr(f"hle_fast.records.timebase.{module}.MAX_GAP_VALUES", 2**14)
    module, rng = target(name), random.Random(0)
    seeds = module.seeds()
    outcomes = [attempt(module, mutated(seeds, rng), tmp_path) for _ in range(150)]
    assert 0 < sum(outcomes) < len(outcomes)  # both results and refusals are reached
