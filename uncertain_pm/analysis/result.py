"""What every result has in common: labelled variables, warnings, notes and provenance."""

import json
import platform
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.arrays import Values, count_of, take
from uncertain_pm.errors import ModelError, advice_in, at, listed, shown, warn
from uncertain_pm.files import note_inputs
from uncertain_pm.models.model import Model
from uncertain_pm.parameters.parameter import Parameter
from uncertain_pm.version import RESULT_FORMAT, __version__

#: The weakest evidence under a result's chief answer, which decides what its sentences may say.
Basis: TypeAlias = Literal["exact", "proved", "sampled", "searched"]

_MOST_POINTS = 32


def variable(dims: str | tuple[str, ...], data: Any, label: str, /, **attrs: Any) -> xr.Variable:
    return xr.Variable(dims, data, {"long_name": label} | attrs)


def scalar(value: Any, label: str, /, **attrs: Any) -> xr.Variable:
    return variable((), value, label, **attrs)


def blank(dims: tuple[str, ...], shape: tuple[int, ...], label: str) -> xr.Variable:
    """A variable that this call did not ask for. Tables leave it out."""
    return variable(dims, np.full(shape, np.nan), label, optional=1)


def texts(values: Iterable[str]) -> Any:
    return np.array(list(values), dtype=str)


def about(parameter: Parameter) -> dict[str, Any]:
    """The attributes of a variable that holds values of one parameter."""
    return {
        "parameter": parameter.name,
        "label": parameter.label,
        "units": parameter.unit,
        "nominal": parameter.nominal,
    }


def parameter_axis(dim: str, values: Any, parameter: Parameter) -> xr.Variable:
    return variable(dim, values, parameter.label or parameter.name, **about(parameter))


def parameter_coordinates(model: Model, names: Sequence[str]) -> dict[str, xr.Variable]:
    chosen = [model._space[name] for name in names]
    columns = {
        "parameter": (texts(names), "Parameter"),
        "label": (texts(p.label for p in chosen), "Description"),
        "unit": (texts(p.unit for p in chosen), "Unit"),
        "nominal": (np.array([p.nominal for p in chosen]), "Nominal value"),
        "uncertainty": (texts(p.uncertainty for p in chosen), "Uncertainty"),
        "mass_cut": (np.array([p.mass_cut for p in chosen]), "Share cut off by limits"),
    }
    return {key: variable("parameter", *column) for key, column in columns.items()}


def assumptions(model: Model) -> list[str]:
    """What the sampled results assume about the parameters."""
    parameters = model._space.parameters.values()
    notes = []
    if not model.uncertain:
        notes.append("No parameter is uncertain, so every draw is the nominal model.")
    if intervals := model._space.intervals:
        notes.append(
            f"Only intervals are known for {listed(intervals)}. The probabilities assume that "
            "all values in an interval are equally likely (uniform)."
        )
    if rows := model._space.rows_alone:
        notes.append(
            f"All the uncertainty is in {rows:,} joint draws, so they set the errors, whatever n "
            "and the seed are. That takes them as independent: for MCMC draws, thin them to their "
            "effective number."
        )
    elif rows := model._rows:
        notes.append(
            f"Whole rows are taken from {rows:,} joint draws. However large n is, those limit a "
            f"probability to a standard error of up to {0.5 / rows**0.5:.2g}, which the sentences "
            "on chances allow for. The simulation errors of chances and means do not."
        )
    notes += [
        f"The limits of {listed(cut.ends)} truncate a regression's joint normal distribution, "
        f"which also shifts {listed(others)}."
        for cut in model._space.cuts
        if (others := [name for name in cut.visible if [name] != list(cut.ends)])
    ]
    if cuts := [f"{100 * p.mass_cut:.3g}% of {p.name}" for p in parameters if p.mass_cut > 1e-9]:
        notes.append(f"The limits truncate distributions: they cut off {listed(cuts)}.")
    return notes


def sampled_basis(model: Model) -> Basis:
    return "sampled" if model.uncertain else "exact"


def read_names(model: Model, given: Any, default: Sequence[str]) -> list[str]:
    """The parameters that the option `over` names."""
    if given is None:
        return list(default)
    with at("over"):
        names = [given] if isinstance(given, str) else fields.items(given, "it")
        return list(dict.fromkeys(model._space[name].name for name in names))


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ModelError(
            f"expected a model, but got {shown(model)}. "
            "Make one with load(path), example(name) or matrix_model(rows)."
        )


def require_result(result: object, *analyses: str) -> None:
    """Refuse anything but a result, or anything but one of the `analyses` named."""
    if not isinstance(result, xr.Dataset) or "analysis" not in result.attrs:
        raise ModelError(f"expected the result of an analysis, but got {shown(result)}.")
    if analyses and result.attrs["analysis"] not in analyses:
        raise ModelError(
            f"expected a result of {' or '.join(analyses)}, "
            f"but got one of {result.attrs['analysis']}."
        )


def result(
    analysis: str,
    model: Model,
    options: Mapping[str, Any],
    variables: Mapping[str, xr.Variable],
    coordinates: Mapping[str, xr.Variable],
    *,
    basis: Basis,
    doubts: Iterable[str],
    notes: Iterable[str] = (),
    points: Any = (),
    across: Any = (),
    steepness: Any = 1.0,
    **attrs: Any,
) -> xr.Dataset:
    """The result of an analysis of a model. `options` must repeat the run exactly.

    `points` are those on which its answer rests, each a dict of changes from the nominal values.
    `across` are more of them, over a range of which it gives only the side. `steepness` is how
    many times faster than λ's distance from the target the answer changes, relatively.
    """
    target = options.get("target", 1.0)
    doubts = [*doubts, *model._choices.doubts(target)]
    at_points = _stacked(model, points, _MOST_POINTS)
    doubts += _impossible(model, at_points) if at_points else []
    if model._choices:
        most = int(np.clip(5e7 / model._dynamics.cost(model.parameters), 8, 4 * _MOST_POINTS))
        in_range = _stacked(model, across, most)
        part = float(np.fmax(50, 50 * steepness))
        found = model._choices.doubts_at_answer(at_points, target, part) if at_points else []
        if at_points and basis == "proved" and not found:  # any change of side breaks a guarantee
            off = np.abs(model._dynamics.growth_rate(at_points) / target - 1) > 1e-6
            clear = take(at_points, np.flatnonzero(off))
            found = model._choices.doubts_at(clear, "Where this answer lies", 0, target)
        if in_range:
            more = model._choices.doubts_at(in_range, "Within the range searched", target=target)
            given = set(map(advice_in, found))
            found += [doubt for doubt in more if advice_in(doubt) not in given]
        doubts += found
    words = {
        "model_source": model.source,
        "time_step": model.time_step,
        "rows": model._rows,
        "fixed": ", ".join(f"{name} = {value:.10g}" for name, value in model._fixed.items()),
    }
    return assemble(
        analysis,
        model.name,
        options,
        variables,
        coordinates,
        basis=basis,
        doubts=doubts,
        notes=[*notes, *model._dynamics.notes, *model._choices.notes()],
        attrs=words | attrs,
        origin={
            "model": model.text,
            "fixed": model._fixes,
            "remarks": model._reading.doubts,
            "reading": model._reading.notes,
        },
        inputs=model._reading.files,
    )


def _impossible(model: Model, points: Values) -> list[str]:
    """One warning for each set of parameters whose values let more than all survive."""
    nominal, said = model._space.nominal, dict[tuple[str, ...], str]()
    left = np.arange(count_of(points))
    while len(left) and len(said) < 4:
        if not (found := model._dynamics.excess_survival(take(points, left), nominal)):
            break
        point, left = take(points, int(left[found[0]])), left[found[0] + 1 :]
        moved = {name: f"{name} = {x:.6g}" for name, x in point.items() if x != nominal[name]}
        said.setdefault(
            tuple(moved),
            f"This answer rests on {listed(moved.values())}, where {found[1]}. No more than all "
            "can survive, so narrow the limits, or cap survival with min.",
        )
    return list(said.values())


def _stacked(model: Model, points: Any, most: int) -> dict[str, Any]:
    """At most so many of the points, spread evenly, as draws. Empty if all are nominal."""
    nominal = model._space.nominal
    found = [p for p in points if p and np.isfinite(list(p.values())).all()]
    chosen = np.linspace(0, len(found) - 1, min(most, len(found))).round().astype(int)
    frozen = model._space.frozen  # a point of a pinned model repeats its fixed shares
    changes = ({name: x for name, x in found[k].items() if name not in frozen} for k in chosen)
    moved = [model._space.moved(nominal, point) for point in changes]
    varied = {name for p in moved for name in p if p[name] != nominal[name]}
    return nominal | {name: np.array([p[name] for p in moved]) for name in varied} if varied else {}


def assemble(
    analysis: str,
    name: str,
    options: Mapping[str, Any],
    variables: Mapping[str, xr.Variable],
    coordinates: Mapping[str, xr.Variable],
    *,
    basis: Basis,
    doubts: Iterable[str] = (),
    notes: Iterable[str] = (),
    attrs: Mapping[str, Any] | None = None,
    origin: Mapping[str, Any] | None = None,
    inputs: Iterable[Path] = (),
) -> xr.Dataset:
    """Any result, of a model or of records. Its warnings are issued here.

    `inputs` are the files behind it, which saving it must not replace.
    """
    doubts = list(dict.fromkeys(doubts))
    warn(doubts)
    provenance = {
        "analysis": analysis,
        "options": options,
        **(origin or {}),
        "versions": _versions(),
    }
    attrs = {
        "analysis": analysis,
        "basis": basis,
        "model_name": name,
        **dict.fromkeys(("model_source", "time_step", "fixed"), ""),
        **{key: options[key] for key in ("target", "n", "sampler", "seed") if key in options},
        **(attrs or {}),
        # NetCDF attributes hold no dicts, and lose the difference between a list of one and text.
        "warnings": "\n".join(doubts),
        "notes": "\n".join(dict.fromkeys(notes)),
        "format_version": RESULT_FORMAT,
        "provenance": json.dumps(provenance, ensure_ascii=False),
    }
    made = xr.Dataset(variables, coordinates, attrs)
    made.encoding["inputs"] = tuple(inputs)  # unlike the attributes, this is never stored
    note_inputs(attrs["provenance"], made.encoding["inputs"])
    return made


@cache
def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "xarray")}
    return {"uncertain-pm": __version__, "python": platform.python_version()} | libraries
