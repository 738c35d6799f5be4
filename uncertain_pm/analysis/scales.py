"""Which parameters have a natural zero, so that a proportional change has a meaning."""

import re
from collections.abc import Iterable

from uncertain_pm.formulas.scales import linked_names
from uncertain_pm.models.model import Model

_DEGREES = re.compile(r"(?i)(?:[°º]|deg(?:rees?)?)? ?(?:c|f|celsius|fahrenheit)|℃|℉")


def scales_of(model: Model) -> list[str]:
    """For each parameter: "natural", "link", or "unknown" inside a Python function."""
    programs, space = model._dynamics.programs(), model._space
    linked = {*space.coefficients, *(name for name, x in space.nominal.items() if x < 0)}
    linked.update(name for name, p in space.parameters.items() if _DEGREES.fullmatch(p.unit))
    fractions = {name for name, x in space.nominal.items() if 0 <= x <= 1} - linked
    linked.update(*[linked_names(program, linked, fractions) for program in programs or ()])
    other = "unknown" if programs is None else "natural"
    return ["link" if name in linked else other for name in model.parameters]


def without_zero(model: Model, names: Iterable[str]) -> list[str]:
    """Those of `names` whose relative change depends on where their scale has its zero."""
    scales = dict(zip(model.parameters, scales_of(model), strict=True))
    return [name for name in names if scales[name] == "link"]
