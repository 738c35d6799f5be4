"""From a description (the tables of a model file) to a checked model. Every model is made here."""

from collections.abc import Callable, Mapping
from typing import Any

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, at, listed, warn
from uncertain_pm.formulas.program import Builder
from uncertain_pm.models.dynamics import Dynamics
from uncertain_pm.models.grids import read_formula, read_leslie, read_matrix
from uncertain_pm.models.integral.model import read_integral, state_variables
from uncertain_pm.models.model import Model
from uncertain_pm.models.renewal.model import read_renewal
from uncertain_pm.models.sample_sizes import assumed, with_sample_sizes
from uncertain_pm.parameters.parameter import check_name
from uncertain_pm.parameters.space import Space, read_space
from uncertain_pm.reading import Reading, doubting

#: For each kind of model: how to read it, and the state variables that its formulas may use.
_KINDS: dict[str, tuple[Callable[..., Dynamics], Callable[[Any], list[str]]]] = {
    "matrix": (read_matrix, lambda spec: []),
    "leslie": (read_leslie, lambda spec: []),
    "states": (read_integral, state_variables),
    "renewal": (read_renewal, lambda spec: ["a", "r"]),
}
_WORDS = ("name", "source", "time_step")
_UNCERTAINTY = ("parameters", "correlations", "dirichlet", "regressions", "draws")
_KEYS = (*_WORDS, "warnings", *_UNCERTAINTY, "define", "scenarios", *_KINDS, "transitions")


def build(
    spec: Mapping[str, Any],
    text: Callable[[], str],
    *,
    default_name: str = "Population model",
    dynamics: Callable[[Space], Dynamics] | None = None,
    reading: Reading | None = None,
) -> Model:
    """Check a description and make its model. `text` is called once it is known to be sound."""
    spec = with_sample_sizes(given := fields.table(spec, "the model", (*_KEYS, "parameter_table")))
    name, source, time_step = (fields.text(spec.get(key, ""), key) for key in _WORDS)
    space = read_space(spec)
    made = dynamics(space) if dynamics else _read_dynamics(spec, space)
    scenarios = read_scenarios(spec.get("scenarios", {}), space)
    words = name or default_name, source, time_step, text()
    stated = fields.items(spec.get("warnings", []), "warnings")
    reading = (reading or Reading()) + doubting(*(fields.text(x, "each warning") for x in stated))
    reading += assumed(given, space.uncertain)
    model = Model(*words, space, made, _scenarios=scenarios, _reading=reading)
    warn([*model._doubts, *model._choices.doubts(1.0)])
    return model


def _read_dynamics(spec: Mapping[str, Any], space: Space) -> Dynamics:
    kinds = [kind for kind in _KINDS if kind in spec]
    if len(kinds) != 1:
        found = listed(f"[{kind}]" for kind in kinds) or "none"
        raise ModelError(
            f"a model has exactly one of {listed(f'[{kind}]' for kind in _KINDS)}. "
            f"This one has {found}."
        )
    if "transitions" in spec and kinds != ["states"]:
        raise ModelError("[[transitions]] go with [states].")
    read, variables = _KINDS[kinds[0]][0], _KINDS[kinds[0]][1](spec)
    given, definitions = fields.table(spec.get("define", {}), "[define]"), {}
    for name in (name for name in variables if name in space.parameters or name in given):
        raise ModelError(
            f"{name} is a state variable in this kind of model. Give yours another name."
        )
    for name, formula in given.items():
        with at(f"[define] {name[:60]}"):
            check_name(name)
            if name in space.parameters:
                raise ModelError("a parameter has the same name. Rename one of them.")
            definitions[name] = read_formula(formula, "a definition")
    builder = Builder()
    return read(spec, builder, builder.scope([*space.parameters, *variables], definitions))


def read_scenarios(given: Any, space: Space) -> dict[str, dict[str, float]]:
    scenarios = {}
    for name, table in fields.table(given, "[scenarios]").items():
        with at(f"[scenarios] {name[:60]}"):
            values = fields.table(table, "a scenario, such as { harvest = 0.05 },")
            pinned = space.pinned(values)
            scenarios[fields.text(name, "its name")] = {key: pinned.nominal[key] for key in values}
    return scenarios
