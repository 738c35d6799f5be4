"""What the manual says of parameters: their nominal values, ranges and joint distribution.

A set of points is a dict of equally long arrays, one for every parameter.
"""

import numpy as np
from scipy import special, stats

#: The tail that the oracle leaves out of an unbounded range. The package leaves out 1e-16.
TAIL = 1e-15
EVERYTHING = (-np.inf, np.inf)


def distribution(spec):
    """The scipy distribution of a parameter's table, before its limits; None if it is fixed."""
    if "interval" in spec:
        return stats.uniform(spec["interval"][0], np.ptp(spec["interval"]))
    if "successes" in spec:
        return stats.beta(spec["successes"] + 0.5, spec["trials"] - spec["successes"] + 0.5)
    if "events" in spec:
        return stats.gamma(spec["events"] + 0.5, scale=1 / spec["exposure"])
    if "dist" not in spec:
        return None
    if "args" in spec:
        return getattr(stats, spec["dist"])(**spec["args"])
    if "low" in spec:
        low, width = spec["low"], spec["high"] - spec["low"]
        mode = (spec["mode"] - low) / width
        if spec["dist"] == "triangular":
            return stats.triang(mode, low, width)
        return stats.beta(1 + 4 * mode, 5 - 4 * mode, low, width)
    if spec["dist"] == "logitnormal":
        low, high = special.logit(spec["ci"])
        spread = (high - low) / 2 / stats.norm.ppf(0.975)
        return stats.johnsonsb(-(low + high) / 2 / spread, 1 / spread)
    mean, sd = spec["mean"], spec["sd"]
    if spec["dist"] == "normal":
        return stats.norm(mean, sd)
    if spec["dist"] == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    if spec["dist"] == "beta":
        size = mean * (1 - mean) / sd**2 - 1
        return stats.beta(mean * size, (1 - mean) * size)
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _within(one, other):
    return max(one[0], other[0]), min(one[1], other[1])


class Parameters:
    """`support` is what can be drawn, `likely` that without its far tails, and `searched` what a
    search may try."""

    def __init__(self, tables, fixed):
        specs = {
            name: spec if isinstance(spec, dict) else {"value": spec}
            for name, spec in tables.get("parameters", {}).items()
        }
        self.fixed = fixed
        self.limits = {name: spec["limits"] for name, spec in specs.items() if "limits" in spec}
        self.correlations = tables.get("correlations", [])
        self.regressions = tables.get("regressions", [])
        self.rows = {name: np.array(column) for name, column in tables.get("draws", {}).items()}
        self.dirichlets = [
            {name: count + 0.5 for name, count in each["counts"].items()}
            for each in tables.get("dirichlet", [])
        ]
        self.marginals = {name: d for name, spec in specs.items() if (d := distribution(spec))}
        self.normals = {
            name: stats.norm(mean, np.sqrt(each["covariance"][k][k]))
            for each in self.regressions
            for k, (name, mean) in enumerate(each["estimates"].items())
        }
        nominal, self.support, self.likely, self.sd = {}, {}, {}, {}
        for name, d in (self.marginals | self.normals).items():
            limits = self.limits.get(name, EVERYTHING)
            nominal[name], self.sd[name] = d.mean(), d.std()
            self.support[name] = _within(d.support(), limits)
            cut = np.where(np.isfinite(d.support()), d.support(), [d.ppf(TAIL), d.isf(TAIL)])
            self.likely[name] = _within(cut, limits)
        for name, column in self.rows.items():
            nominal[name] = column.mean()
            self.support[name] = self.likely[name] = column.min(), column.max()
        for weights in self.dirichlets:
            for name, weight in weights.items():
                nominal[name] = weight / sum(weights.values())
                self.support[name] = self.likely[name] = 0, 1
        nominal |= {name: spec["value"] for name, spec in specs.items() if "value" in spec}
        self.searched = dict.fromkeys(nominal, EVERYTHING) | self.support | self.limits
        self.uncertain = [name for name in self.support if name not in fixed]
        self.intervals = [name for name in self.uncertain if "interval" in specs.get(name, {})]
        self.shares = [name for weights in self.dirichlets for name in weights]
        self.rows_alone = bool(self.uncertain) and set(self.uncertain) <= set(self.rows)
        self.row_count = len(next(iter(self.rows.values()), []))
        self.nominal = self.move({name: np.array([float(x)]) for name, x in nominal.items()}, fixed)

    def move(self, points, changes):
        """`points` with `changes`. The shares left alone divide the rest, or else are NaN."""
        moved = points | {name: np.array(x, float, ndmin=1) for name, x in changes.items()}
        for weights in self.dirichlets:
            if not set(weights) & set(changes):
                continue
            free = [name for name in weights if name not in changes and name not in self.fixed]
            left = 1 - sum(moved[name] for name in weights if name not in free)
            left = np.where(left < -1e-9, np.nan, np.maximum(left, 0))
            had = sum(points[name] for name in free)
            for name in free:
                part = np.where(had > 0, points[name] / np.maximum(had, 1e-300), 1 / len(free))
                moved[name] = left * part
        return dict(zip(moved, np.broadcast_arrays(*moved.values()), strict=True))

    def possible(self, points, ranges):
        """Whether each point is within `ranges`, and has shares that make a whole."""
        fine = np.ones(len(next(iter(points.values()))), bool)
        for name, (low, high) in ranges.items():
            if name not in self.fixed:
                slack = 1e-9 * (1 + np.abs(points[name]))
                fine &= (points[name] >= low - slack) & (points[name] <= high + slack)
        for weights in self.dirichlets:
            fine &= np.abs(sum(points[name] for name in weights) - 1) < 1e-7
        return fine

    def quantile(self, name, chance):
        d = self.marginals[name]
        low, high = d.cdf(self.support[name])
        return d.ppf(low + (high - low) * chance)

    def sample(self, rng, count):
        """Independent draws; or, if there are only joint draws, each of them once."""
        count = self.row_count if self.rows_alone else count
        names = list(self.marginals)
        correlation = np.eye(len(names))
        for each in self.correlations:
            i, j = (names.index(name) for name in each["between"])
            rho = each["rho"] if "rho" in each else 2 * np.sin(np.pi * each["rank"] / 6)
            correlation[i, j] = correlation[j, i] = rho
        scores = np.linalg.cholesky(correlation) @ rng.normal(size=(len(names), count))
        drawn = {n: self.quantile(n, special.ndtr(z)) for n, z in zip(names, scores, strict=True)}
        for each in self.regressions:
            drawn |= self._coefficients(each, rng, count)
        for weights in self.dirichlets:
            drawn |= zip(weights, rng.dirichlet(list(weights.values()), count).T, strict=True)
        if self.rows:
            row = np.arange(count) if self.rows_alone else rng.integers(self.row_count, size=count)
            drawn |= {name: column[row] for name, column in self.rows.items()}
        return self._complete(drawn, count)

    def _coefficients(self, regression, rng, count):
        names, means = zip(*regression["estimates"].items(), strict=True)
        low, high = np.array([self.support[name] for name in names]).T
        kept = np.empty((0, len(names)))
        while len(kept) < count:
            tried = rng.multivariate_normal(means, regression["covariance"], count)
            kept = np.vstack([kept, tried[((tried >= low) & (tried <= high)).all(axis=1)]])
        return dict(zip(names, kept[:count].T, strict=True))

    def _complete(self, drawn, count):
        return self.move({n: x.repeat(count) for n, x in self.nominal.items()} | drawn, self.fixed)

    def spread(self, rng, count):
        """Points all over what can be drawn: corners, faces, the inside and the likely middle."""
        drawn = self.sample(rng, count)
        pick = rng.integers(len(next(iter(drawn.values()))), size=count)
        drawn = {name: column[pick] for name, column in drawn.items()}
        at_end, anywhere = rng.choice([0, 0.5, 1], size=(2, count))
        for name in self.marginals | self.normals:
            low, high = self.likely[name]
            inside = np.where(
                rng.random(count) < anywhere, rng.uniform(low, high, count), drawn[name]
            )
            drawn[name] = np.where(
                rng.random(count) < at_end, rng.choice([low, high], count), inside
            )
        for weights in self.dirichlets:
            shares = rng.dirichlet(np.full(len(weights), 0.5), count)
            corner = rng.random(count) < at_end
            shares[corner] = np.eye(len(weights))[shares[corner].argmax(axis=1)]
            drawn |= zip(weights, shares.T, strict=True)
        return self._complete(drawn, count)

    def stretch(self, name):
        """A finite part of the range that a search covers."""
        centre = self.nominal[name][0]
        usual = self.likely.get(name, (centre - 500, centre + 500))
        return tuple(np.where(np.isfinite(self.searched[name]), self.searched[name], usual))
