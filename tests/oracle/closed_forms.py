"""Models whose chances are known exactly, far into the tails.

A family takes a draft and a chance `p`. It returns the diagonal of a matrix, the function
(side, t) -> the chance that λ is on that side of t, and a t with about `p` beyond it.
"""

import numpy as np
from scipy import integrate, optimize, special, stats

from .features import Table

FAMILIES = Table()


def _tails(d, formula, total, p):
    target = d.pick(total.ppf, total.isf)(p)
    return [formula], lambda side, t: total.sf(t) if side > 0 else total.cdf(t), target


def _lognormals(d, count, sd):
    args = {"s": sd / count**0.5}
    return " * ".join(d.declare(dist="lognorm", args=args) for _ in range(count))


@FAMILIES()
def product_of_lognormals(d, p):
    sd = d.number(0.05, 0.3)
    return _tails(d, _lognormals(d, d.pick(1, 2, 8, 50), sd), stats.lognorm(sd), p)


@FAMILIES()
def sum_of_normals(d, p):
    sds, rho = [d.number(0.005, 0.02) for _ in range(d.pick(2, 3, 6))], d.pick(0, -0.6, 0.8)
    names = [d.declare(dist="normal", mean=1 / len(sds), sd=sd) for sd in sds]
    if rho:
        d.tables["correlations"] = [{"between": names[:2], "rho": rho}]
    sd = np.sqrt(np.sum(np.square(sds)) + 2 * rho * sds[0] * sds[1])
    return _tails(d, " + ".join(names), stats.norm(1, sd), p)


@FAMILIES()
def sum_of_gammas(d, p):
    shapes = [d.number(1, 12) for _ in range(d.pick(2, 5))]
    scale = 1 / sum(shapes)
    names = [d.declare(dist="gamma", args={"a": shape, "scale": scale}) for shape in shapes]
    return _tails(d, " + ".join(names), stats.gamma(sum(shapes), scale=scale), p)


@FAMILIES()
def separate_patches(d, p):
    """Any one patch can carry the population, so there are as many routes to growth."""
    patches, factors, one = d.pick(2, 3, 5), d.pick(1, 3, 10), stats.lognorm(0.1)

    def chance(side, t):
        none = patches * one.logcdf(t)
        return -np.expm1(none) if side > 0 else np.exp(none)

    target = d.pick(one.isf(p / patches), one.isf(p / patches), one.ppf(p ** (1 / patches)))
    return [_lognormals(d, factors, 0.1) for _ in range(patches)], chance, target


@FAMILIES()
def thermal_window(d, p):
    """Growth needs a temperature near an optimum that lies in its tail."""
    width, sd, peak = d.pick(0.3, 1, 2), d.pick(2, 3), stats.lognorm(0.08, scale=0.6)

    def inside(t, mean):
        if t <= 0.5:
            return 1.0

        def given(root):  # the peak is (t - 0.5) exp(root²), which keeps the integrand smooth
            f, half = (t - 0.5) * np.exp(root**2), width * root
            ends = special.ndtr((mean - 25 + np.array([half, -half])) / sd)
            return peak.pdf(f) * 2 * root * f * (ends[0] - ends[1])

        roots = np.linspace(0, np.sqrt(max(np.log(1.5 / (t - 0.5)), 0.2)), 2001)
        return integrate.simpson(given(roots), x=roots)

    mean = round(optimize.brentq(lambda mean: inside(1, mean) - p, -10, 25), 3)
    x = d.declare(dist="normal", mean=mean, sd=sd)
    f = d.declare(dist="lognorm", args={"s": 0.08, "scale": 0.6})
    d.options["landmarks"][x] = 25

    def chance(side, t):
        return inside(t, mean) if side > 0 else 1 - inside(t, mean)

    return [f"0.5 + {f} * exp(-(({x} - 25) / {width})^2)"], chance, 1.0


def build(d, family):
    """Fill in the draft, with a harvest that scales λ and so keeps the closed form."""
    exponent = d.pick(d.number(2, 4), d.number(2, 9))
    d.features += [family, "far_tail" if exponent > 5 else "near_tail"]
    diagonal, chance, target = FAMILIES[family](d, 10**-exponent)
    d.lever(0, [0, 0.9])
    size = range(len(diagonal))
    rows = [[f"(1 - h) * ({diagonal[i]})" if i == j else 0 for j in size] for i in size]
    d.tables["matrix"] = {"stages": [f"patch{k}" for k in size], "rows": rows}

    def closed_form(side, target, pinned):
        if set(pinned) - {"h"}:
            return None
        return float(chance(side, target * (1 + side * 1e-9) / (1 - pinned.get("h", 0))))

    d.options |= {"target": float(target), "closed_form": closed_form, "effort": 8000}
