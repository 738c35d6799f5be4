"""Enclosures, and what is proved of the boundary's equation."""

import numpy as np

from ..formulas import evaluate
from ..trial import claims, shown
from .table import check, uncertain


def says_if_undefined(trial, result, rates, points):
    if np.isnan(rates).any():
        where = shown(points, int(np.isnan(rates).argmax()))
        trial.expect(
            result.attrs.get("undefined") and result.attrs["warnings"],
            f"nothing says that the model is undefined at {where}",
        )


@check(0.4, slow=True)
def bounds(trial, case):
    result, rates = trial.run("bounds"), case.spread_rates
    low, high, slack = float(result.growth_low), float(result.growth_high), 1e-9 + case.tolerance
    if case.as_function:
        trial.expect(not claims(result) or not uncertain(case), "a function has no enclosure")
    for end in ("low", "high"):
        point = trial.point(result, f"point_{end}", case.parameters.support)
        reached, right = float(result[f"reached_{end}"]), case.growth(point)[0]
        if "renewal" not in case.tables or 0.5 < right < 2:
            trial.close(
                f"reached_{end}",
                reached,
                right,
                1e-7 + 4 * case.tolerance,
                1e-4 if right < 1e-3 else 0,
            )
        trial.expect(
            not (reached < low * (1 - slack) or reached > high * (1 + slack)),
            f"{reached} is outside {low} to {high}",
        )
    if not claims(result):
        return
    if "renewal" in case.tables:  # the step's error grows with the rate of change
        slack = slack * (1 + 3 * np.abs(np.log(np.maximum(rates, 1e-300)))) ** 2
    outside = (rates < low * (1 - slack) - 1e-12) | (rates > high * (1 + slack) + 1e-12)
    k = int(outside.argmax())
    trial.expect(
        not outside[k],
        f"λ lies from {low:.9g} to {high:.9g}, but is {rates[k]:.9g} at {shown(case.spread, k)}",
    )
    if side := int(result.side):
        trial.expect(case.perhaps(rates, side) | np.isnan(rates), f"side {side} is not certain")
    says_if_undefined(trial, result, rates, case.spread)


def _dominant_where_certified(trial, case):
    """With A0 below the target, no second real eigenvalue can reach it."""
    stack = sum(case.parts(case.spread))
    roots = np.linalg.eigvals(stack[np.isfinite(case.spread_rates)])
    above = (np.abs(roots.imag) < 1e-12) & (roots.real > case.target * (1 + 1e-6))
    trial.expect(above.sum(axis=1) <= 1, "certified, but a second eigenvalue passes the target")


@check(0.3, slow=True)
def certificate(trial, case):
    result = trial.run("certificate", {"function|formula": case.as_function})
    if not result.holds:
        return
    bound, reached = float(result.radius), float(result.radius_reached)
    trial.expect(
        not reached > bound * (1 + 1e-9) + 1e-12,
        f"r(A0) reaches {reached}, above its bound {bound}",
    )
    trial.expect(bound < case.target, f"it holds, but r(A0) may be {bound}")
    if not case.is_matrix:
        return
    _dominant_where_certified(trial, case)
    if np.isfinite(result.worst_point).all():
        trial.point(result, "worst_point", case.parameters.support)
    d, e = result.d.values, result.e.values
    rest = sum(case.parts(case.parameters.nominal))[0] - np.outer(d, e)
    trial.expect(min(rest.min(), d.min(), e.min()) > -1e-9, "the split has a negative part")
    radius = np.abs(np.linalg.eigvals(np.where(rest > 1e-14, rest, 0))).max()
    trial.expect(radius <= bound + 1e-7, f"the nominal r(A0) is {radius}, above its bound {bound}")


def _symbolic(case):
    return case.is_matrix and not case.as_function and uncertain(case) and len(case.used) < 12


@check(0.15, _symbolic, slow=True)
def equation(trial, case):
    """The equation is det(target I - A), up to a constant factor."""
    names = [name for name in case.parameters.uncertain if name in case.used]
    result = trial.run("equation", over=names)
    points = case.parameters.nominal | {name: case.draws[name][:20] for name in names}
    points = dict(zip(points, np.broadcast_arrays(*points.values()), strict=True))
    stack = sum(case.parts(points))
    defined = np.isfinite(stack).all(axis=(1, 2))
    right = np.linalg.det(case.target * np.eye(stack.shape[1]) - stack[defined])
    left, other = result.attrs["equation"].split(" = ")
    got = np.broadcast_to(evaluate(f"{left} - ({other})", points), defined.shape)[defined]
    factor = got @ right / (right @ right) if np.abs(right).max() > 1e-12 else 1
    terms = 1 + np.abs(result.coefficient.values).sum()
    trial.close("the equation's left side", got, factor * right, 1e-5, 1e-5 * terms)
    trial.expect(factor != 0, "the equation says nothing")
    if result.certified:
        _dominant_where_certified(trial, case)
