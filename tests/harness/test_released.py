"""What was written for release 0.1.0 still runs, and gives what that release gave."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import harness

RELEASE = Path(__file__).with_name("release_0_1")
CELL = ["pricer", "case", "beta", "budget", "repeat"]


@pytest.mark.heavy
def test_the_released_quickstart_gives_the_released_values():
    expected = pd.read_csv(RELEASE / "quickstart.csv").set_index(CELL).value.to_dict()
    results = harness.run(RELEASE / "quickstart.toml", progress=False)
    assert results.frame.set_index(CELL).value.to_dict() == pytest.approx(expected, rel=1e-11)


@pytest.mark.heavy
def test_a_program_that_uses_every_released_name_runs_unchanged(tmp_path):
    subprocess.run([sys.executable, RELEASE / "program.py"], cwd=tmp_path, check=True)
    seen = json.loads((tmp_path / "seen.json").read_text())
    expected = json.loads((RELEASE / "expected.json").read_text())
    keeps = {
        "numbers": lambda old, new: new == pytest.approx(old, rel=1e-9),
        "names": lambda old, new: set(old) <= set(new),
        "signatures": lambda old, new: new[: len(old)] == old,
    }
    changed = {
        key: (old, seen.get(key))
        for key, old in expected.items()
        if key not in seen or not keeps[key.partition(":")[0]](old, seen[key])
    }
    assert changed == {}
