import json
import os

import matplotlib
import pytest
from hypothesis import settings

# Tests run two at a time. FBPIC's threads would spin while they wait for each other's core.
for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "1"

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _quiet_compiling(monkeypatch):
    """Keep what a command prints the same, whether or not an earlier test has compiled for it."""
    monkeypatch.setattr("lwfa._util.jit._MODELS", {})


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run lwfa in an empty folder. Return its JSON, or else all that it prints."""
    from lwfa.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code = main(list(arguments))
        out, err = capsys.readouterr()
        assert code == status, err
        return json.loads(out) if "--json" in arguments else out + err

    return run
