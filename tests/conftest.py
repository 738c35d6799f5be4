import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import uncertain_pm as upm
from uncertain_pm.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("UNCERTAIN_PM_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("UNCERTAIN_PM_REFERENCE")
    if not folder:
        pytest.skip("needs outside data: set UNCERTAIN_PM_REFERENCE to its folder")
    return Path(folder)


@pytest.fixture(scope="session")
def falcon():
    return upm.example("falcon")


@pytest.fixture(scope="session")
def thistle():
    return upm.example("thistle")


@pytest.fixture
def quiet():
    """For tests of models that are doubtful on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", upm.ModelWarning)
        yield


@pytest.fixture
def cheetah(quiet):
    return upm.example("cheetah")


@pytest.fixture
def write(tmp_path):
    def write(name, content, encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def random_model():
    """3 x 3 models in which λ rises, falls and turns with each of three intervals."""

    def random_model(seed):
        rng = np.random.default_rng(seed)
        shapes = ["{}", "(1 - {})", "4 * {0} * (1 - {0})", "(1 - 2 * {})^2", "exp(-3 * {})"]

        def entry(name):
            factors = (rng.choice(shapes).format(each) for each in (name, rng.choice(list("abc"))))
            return f"0.02 + {rng.random():.3f} * " + " * ".join(factors)

        rows = [[entry(name) for name in "abc"] for _ in range(3)]
        values = {name: {"interval": [0, 1], "value": rng.random()} for name in "abc"}
        return upm.matrix_model(rows, parameters=values)

    return random_model


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        monkeypatch.setattr(sys, "argv", ["uncertain-pm", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        output = capsys.readouterr()
        assert stop.value.code == status, output.err
        return output

    return command
