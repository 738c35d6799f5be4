"""Points on the boundary."""

import numpy as np
from scipy import stats

from ..trial import UNDEFINED, claims, shown
from .table import check, uncertain


def movable(case):
    return [name for name in case.used if name not in case.fixed]


def _on_boundary(trial, case, name, value, others):
    parameters = case.parameters
    point = parameters.move(parameters.nominal, others | {name: value})
    possible = parameters.possible(point, parameters.searched)
    trial.expect(possible, f"a crossing is impossible: {shown(point)}")
    rates = case.at(others | {name: value + np.array([0, -1e-9, 1e-9]) * (abs(value) + 1e-3)})
    near = abs(rates[0] / case.target - 1) < 1e-6 + case.tolerance
    steep = (rates[1] - case.target) * (rates[2] - case.target) < 0
    trial.expect(
        near or steep, f"λ is {rates[0]:.9g} at the crossing {name} = {value:.9g}, {others}"
    )


def _brackets(case, name, others):
    """Stretches over which the model is defined, and λ surely changes its side."""
    levels = case.levels(name, case.effort // 40)
    rates = case.at(others | {name: levels})
    sides = case.surely(rates, 1).astype(int) - case.surely(rates, -1)
    known = np.flatnonzero((sides != 0) | np.isnan(rates))
    changes = np.flatnonzero(sides[known[:-1]] * sides[known[1:]] < 0)
    return [(levels[known[k]], levels[known[k + 1]]) for k in changes]


@check(0.6)
def boundary(trial, case):
    parameters, names = case.parameters, trial.rng.permutation(movable(case)).tolist()
    shares = [name for name in names if name in parameters.shares]
    name, *rest = shares if len(shares) > 1 and trial.pick(True, False) else names
    over = {}
    if rest and rest[0] != "scale":
        over = {rest[0]: np.linspace(*parameters.stretch(rest[0]), 9)[[2, 4, 7]].tolist()}
    grid = [{key: value} for key, values in over.items() for value in values] or [{}]
    causes = {
        f"{UNDEFINED}|sum|outside its limits": lambda: any(np.isnan(case.at(at)[0]) for at in grid)
    }
    result = trial.run("boundary", causes, solve_for=name, over=over or None, workers=1)
    every = result.all_crossings.values.reshape(len(grid), -1)
    for k, others in enumerate(grid):
        found = every[k][np.isfinite(every[k])]
        trial.close("the number of crossings", result.crossings.values.flat[k], len(found))
        trial.close(
            "the lowest crossing", result.boundary.values.flat[k], min(found, default=np.nan)
        )
        for value in found:
            _on_boundary(trial, case, name, value, others)
        _stretches(trial, case, result, k, name, others)
        for low, high in _brackets(case, name, others) if claims(result) else []:
            trial.expect(
                ((found >= low - 1e-9) & (found <= high + 1e-9)).any(),
                f"a crossing of {name} from {low:.8g} to {high:.8g} is not among {found}, {others}",
            )
        start = parameters.searched[name][0]
        if np.isfinite(start) and claims(result) and not (found < start + 1e-6).any():
            side = result.side_below.values.flat[k]
            wrong = case.surely(case.at(others | {name: start}), -side)
            trial.expect(~wrong, f"side_below is {side}, but not at {name} = {start}, {others}")


def _stretches(trial, case, result, k, name, others):
    """Where the result claims them, each level has the side of the stretch that it lies in."""
    starts, sides = (
        result[key].values.reshape(-1, result.sizes["piece"])[k]
        for key in ("piece_start", "piece_side")
    )
    for level in case.levels(name, 8, *result.boundary.search_range) if claims(result) else ():
        piece = np.sum(starts <= level) - 1
        if piece >= 0 and np.nanmin(np.abs(starts - level)) > 1e-6 and abs(sides[piece]) == 1:
            rate = case.at(others | {name: level})
            trial.expect(
                case.perhaps(rate, sides[piece]),
                f"{name} = {level} is in a stretch of side {sides[piece]}, but λ is {rate}",
            )


@check(0.4, slow=True)
def tipping(trial, case):
    names = trial.rng.permutation(movable(case))[:3].tolist()
    result = trial.run("tipping", over=names)
    for name in names:
        found, centre = result.sel(parameter=name), case.parameters.nominal[name][0]
        value = float(found.tipping_value)
        if np.isfinite(value):
            _on_boundary(trial, case, name, value, {})
        for low, high in _brackets(case, name, {}) if claims(result) else []:
            trial.expect(
                abs(value - centre) <= max(abs(low - centre), abs(high - centre)) + 1e-9,
                f"{name} tips at {value:.8g}, but crosses nearer, from {low:.8g} to {high:.8g}",
            )
        drawn = np.isfinite(found.response.values)
        right = case.at({name: found.value.values[drawn]})
        # The step's error is stated for λ near 1; it grows with the rate of change.
        usual = (right > 0.5) & (right < 2) if "renewal" in case.tables else slice(None)
        trial.close(
            f"the response to {name}",
            found.response.values[drawn][usual],
            right[usual],
            1e-7 + 4 * case.tolerance,
            1e-4 * (right[usual] < 1e-3) + 1e-12,
        )


def _costless(case):
    """The shares that the model does not use make up the difference."""
    return [name for name in case.parameters.shares if name not in case.used]


def _length(trial, case, result, names, norm, weights):
    """The function from changes, (parameter, point), to lengths; None if the manual gives none."""
    parameters = case.parameters
    scale = result.weight.sel(parameter=names).values
    for name, got in zip(names, scale, strict=True):
        if weights != "sd":
            trial.close(
                f"the weight of {name}", got, 1 / abs(parameters.nominal[name][0]) if weights else 1
            )
        elif name in parameters.sd and not parameters.limits.keys() & {name, *parameters.normals}:
            trial.close(f"the weight of {name}", got, 1 / parameters.sd[name], 1e-4)
    pairs = [each["between"] for each in parameters.correlations]
    pairs = [pair for pair in pairs if set(pair) <= set(names)]
    fits = [each for each in parameters.regressions if set(each["estimates"]) <= set(names)]
    said = result.attrs.get("correlations")
    linked = [[name for name in each if name in names] for each in parameters.dirichlets]
    if weights == "sd" and (pairs or fits or any(each[1:] for each in linked)):
        trial.expect(said in ("respected", "ignored"), f"correlations are {said!r}")
    if said != "respected":
        return lambda changes: np.linalg.norm(scale[:, None] * changes, norm, axis=0)
    if pairs or parameters.rows or parameters.limits.keys() & parameters.normals:
        return None
    covariance = np.diag(scale**-2.0)
    for each in fits:
        places = [names.index(name) for name in each["estimates"]]
        covariance[np.ix_(places, places)] = each["covariance"]
    for each, members in zip(parameters.dirichlets, linked, strict=True):
        free = [name for name in each if name not in parameters.fixed]
        total = sum(parameters.nominal[name][0] for name in free)
        whole = stats.dirichlet([each[name] for name in free]).cov() * total**2
        own, places = [free.index(x) for x in members], [names.index(x) for x in members]
        covariance[np.ix_(places, places)] = whole[np.ix_(own, own)]
    inverse = np.linalg.pinv(covariance * np.outer(scale, scale), 1e-10) * np.outer(scale, scale)
    return lambda changes: np.sqrt((changes * (inverse @ changes)).sum(axis=0))


@check(0.2, uncertain, slow=True)
def distance(trial, case):
    parameters = case.parameters
    norm, weights = trial.pick(
        (2, "sd"), (2, "sd"), (2, None), (1, "relative"), (np.inf, None), (1, "sd")
    )
    result = trial.run("distance", norm=norm, weights=weights)
    names = [name for name in result.parameter.values.tolist() if name not in _costless(case)]
    length = _length(trial, case, result, names, norm, weights)
    got, proved = float(result.distance), float(result.distance_proved)
    trial.expect(
        not proved > got * (1 + 1e-6), f"{proved:.8g} is proved, beyond the distance {got:.8g}"
    )
    centre = np.array([parameters.nominal[name] for name in names])
    towards = np.zeros_like(centre)
    if np.isfinite(got):
        ranges = {n: span for n, span in parameters.searched.items() if n not in parameters.rows}
        point = trial.point(result, "nearest", ranges)
        trial.close(
            "λ at the nearest point", case.target, case.growth(point), 1e-6 + case.tolerance
        )
        towards = np.array([point[name] for name in names]) - centre
        if length:
            trial.close("the distance", got, length(towards), 1e-6, 1e-9)
    radius = got if result.attrs.get("basis") in ("exact", "proved") else proved
    if not length or not radius > 0:
        return
    # Points of the support, and points around the nearest, drawn in to just inside the radius.
    changes = np.array([case.spread[name] for name in names]) - centre
    around = towards * trial.rng.lognormal(0, 0.4, changes.shape)
    changes = np.hstack([changes, around, changes * (trial.rng.random(changes.shape) < 0.4)])
    changes *= np.minimum(1, 0.998 * radius / np.maximum(length(changes), 1e-12))
    points = parameters.move(parameters.nominal, dict(zip(names, centre + changes, strict=True)))
    side = 1 if case.nominal_growth < case.target else -1
    across = case.surely(case.growth(points), side) & parameters.possible(
        points, parameters.searched
    )
    k = int(across.argmax())
    trial.expect(
        not across[k] or not case.surely(case.nominal_growth, -side),
        f"nothing is nearer than {radius:.6g}, but {length(changes)[k]:.6g} away, across the "
        f"boundary, is {shown(points, k)}",
    )
