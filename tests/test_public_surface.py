"""What programs may rely on. `python tests/test_public_surface.py` pins what has been added."""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main
import xarray as xr
from test_every_model import ANALYSES

import uncertain_pm as upm
from uncertain_pm.cli.app import app

PINNED, STORED = (Path(__file__).with_name(name) for name in ("public_surface.json", "format_1"))


def arguments(thing):
    if not inspect.isfunction(thing):
        return []
    given = inspect.signature(thing).parameters.values()
    return [
        ("*" if p.kind == p.KEYWORD_ONLY else f"{k}:")
        + (p.name if p.default is p.empty else f"{p.name}={p.default!r}")
        for k, p in enumerate(given)
    ]


def results():
    falcon, rng = upm.example("falcon"), np.random.default_rng(0)
    yield from ((key, analyse(falcon, "h")) for key, analyse in ANALYSES.items())
    for name in ("soay", "aphid"):
        yield f"describe {name}", upm.describe(upm.example(name))
    heat = np.resize([20, 25], 30)
    lives = {"id": range(30), "age": 20 + 9 * rng.random(30), "died": 1, "temperature": heat}
    lives = pd.DataFrame(lives | {"first_breeding": 200 / heat + rng.random(30)})
    young = pd.DataFrame({"id": range(30), "age": 15 + np.arange(30) % 4, "offspring": 2})
    for fit in (
        upm.kaplan_meier,
        upm.fit_survival,
        upm.fit_first_breeding,
        upm.fit_lower_threshold,
    ):
        yield fit.__name__, fit(lives)
    yield "fit_maternity", upm.fit_maternity(lives, young)
    yield "bootstrap", upm.bootstrap(lives, n=5, seed=1)
    yield "collection", upm.read_collection(STORED / "years.csv").analyse()


def surface():
    found = {}
    for prefix, home in (("", upm), ("plot.", upm.plot)):
        found |= {prefix + name: arguments(getattr(home, name)) for name in home.__all__}
    for kind in (upm.Model, upm.Collection):
        names = (name for name in (*vars(kind), *kind.__annotations__) if name[0] != "_")
        found |= {f"{kind.__name__}.{name}": arguments(getattr(kind, name, None)) for name in names}
    for name, command in typer.main.get_command(app).commands.items():
        options = [p for p in command.params if p.opts[0].startswith("-")]
        places = [f"{k}" for k in range(len(command.params) - len(options))]
        found[f"uncertain-pm {name}"] = places + [
            x for p in options for x in p.opts + p.secondary_opts
        ]
    for key, result in results():
        variables = [f"{name}({','.join(x.dims)})" for name, x in result.variables.items()]
        found[f"result of {key}"] = variables + [f".{name}" for name in result.attrs]
    return found


def test_nothing_is_lost_and_nothing_is_public_by_accident(quiet):
    pinned, now = json.loads(PINNED.read_text(encoding="utf-8")), surface()
    assert {key: set(x) for key, x in now.items()} == {
        key: set(x.split()) for key, x in pinned.items()
    }


@pytest.mark.parametrize("path", sorted(STORED.glob("*.nc")), ids=lambda path: path.name)
def test_results_of_format_1_open_whole_and_run_again(path, quiet):
    stored, plain = upm.open_result(path), xr.load_dataset(path, decode_timedelta=False)
    assert all(stored[name].equals(plain[name]) for name in plain.variables)
    assert upm.tables(stored)
    again = upm.rerun(stored)
    for name in ("growth_rate", "sample", "p_boundary", "stable_structure", "level"):
        if name in stored:
            xr.testing.assert_allclose(again[name], stored[name], rtol=1e-7)


@pytest.mark.parametrize("name", ["matrix", "leslie", "integral", "renewal"])
def test_model_files_of_format_1_keep_their_meaning(name, quiet):
    stored = upm.open_result(STORED / f"{name}.nc")
    again = upm.rerun(stored, model=upm.load(STORED / f"{name}.toml"))
    xr.testing.assert_allclose(again["growth_rate"], stored["growth_rate"], rtol=1e-7)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    old, new = json.loads(PINNED.read_text(encoding="utf-8")), surface()
    for key, items in old.items():
        assert set(items.split()) <= set(new[key]), f"{key} has lost something"
    text = json.dumps({key: " ".join(items) for key, items in new.items()}, indent=1)
    PINNED.write_text(text + "\n", encoding="utf-8")
