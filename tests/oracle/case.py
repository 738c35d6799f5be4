"""A model with a question to ask of it, and the oracle's answers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from . import matrices, renewal
from .formulas import words
from .parameters import Parameters
from .statistics import Truth, counted

#: A λ this close to the target is on neither side.
TIE = 1e-9
STRUCTURES = ("matrix", "leslie", "states", "transitions", "renewal")


@dataclass
class Case:
    seed: int
    tables: dict  #: as in a model file, but `draws` holds its columns
    features: list[str]
    target: float = 1.0
    fixed: dict = field(default_factory=dict)
    lever: str | None = None
    #: Values of parameters near which something narrow happens.
    landmarks: dict = field(default_factory=dict)
    as_function: bool = False
    #: The relative difference in λ that a right answer may show.
    tolerance: float = 1e-10
    #: How many draws the oracle can afford.
    effort: int = 16000
    #: If known, (side, target, pinned values) -> the chance of that side, or None.
    closed_form: Callable | None = None

    @cached_property
    def parameters(self):
        return Parameters(self.tables, self.fixed)

    @cached_property
    def used(self):
        written = words([self.tables.get(key) for key in STRUCTURES])
        return [name for name in self.parameters.nominal if name in written]

    @property
    def is_matrix(self):
        return "matrix" in self.tables or "leslie" in self.tables

    def parts(self, points):
        return matrices.parts(self.tables, points, len(next(iter(points.values()))))

    def growth(self, points):
        """λ at each point; NaN where the model is undefined."""
        count, found = len(next(iter(points.values()))), [np.empty(0)]
        block = 10**5 if self.is_matrix else 250
        for start in range(0, count, block):
            some = {name: column[start : start + block] for name, column in points.items()}
            if "renewal" in self.tables:
                found.append(
                    renewal.growth(self.tables["renewal"], some, min(block, count - start))
                )
            else:
                found.append(matrices.radius(sum(self.parts(some))))
        return np.where(np.isnan(sum(points.values())), np.nan, np.concatenate(found))

    def at(self, changes):
        """λ with some parameters moved from their nominal values."""
        return self.growth(self.parameters.move(self.parameters.nominal, changes))

    @cached_property
    def nominal_growth(self):
        return self.at({})[0]

    def surely(self, rates, side):
        """Whether each λ is on `side` of the target by more than the tolerance."""
        return side * (rates / self.target - 1) > TIE + self.tolerance

    def perhaps(self, rates, side):
        return side * (rates / self.target - 1) > TIE - self.tolerance

    @cached_property
    def draws(self):
        count = self.effort if self.parameters.uncertain else 1
        return self.parameters.sample(np.random.default_rng([self.seed, 1]), count)

    @cached_property
    def rates(self):
        return self.growth(self.draws)

    @property
    def whole(self):
        """Whether `draws` is all that can be drawn, so that the oracle makes no sampling error."""
        return self.parameters.rows_alone or not self.parameters.uncertain

    def rates_with(self, pinned, count=None):
        if not pinned:
            return self.rates
        some = {name: x[: None if self.whole else count] for name, x in self.draws.items()}
        return self.growth(self.parameters.move(some, pinned))

    def chance(self, side=1, pinned=None, count=None):
        """The chance of a side. Undefined draws are on neither."""
        p = self.closed_form(side, self.target, pinned or {}) if self.closed_form else None
        if p is not None:
            slack = 1e-5 * min(p, 1 - p) + 1e-15
            return Truth(p, 0.0, p - slack, p + slack)
        rates = self.rates_with(pinned, count)
        return counted(self.surely(rates, side), self.perhaps(rates, side), self.whole)

    @cached_property
    def spread(self):
        """Points all over the support, some of them at the landmarks."""
        rng, count = np.random.default_rng([self.seed, 2]), self.effort // 8
        points = self.parameters.spread(rng, count)
        for name in sorted(set(self.landmarks) & set(self.parameters.uncertain)):
            mark = np.clip(self.landmarks[name], *self.parameters.likely[name])
            points[name] = np.where(rng.random(count) < 0.2, mark, points[name])
        return points

    @cached_property
    def spread_rates(self):
        return self.growth(self.spread)

    def can_be_undefined(self, pinned=None):
        spread = (
            self.growth(self.parameters.move(self.spread, pinned)) if pinned else self.spread_rates
        )
        return bool(np.isnan(spread).any() or np.isnan(self.rates_with(pinned)).any())

    def levels(self, name, count, low=-np.inf, high=np.inf):
        """Values to try for a parameter: evenly spaced, near its nominal value, at a landmark."""
        first, last = np.clip(self.parameters.stretch(name), low, high)
        centre = self.parameters.nominal[name][0]
        near = centre + np.outer([-1, 1], (last - first) * np.geomspace(1e-3, 0.3, count // 4))
        tried = [*np.linspace(first, last, count), *near.ravel(), self.landmarks.get(name, first)]
        return np.unique(np.clip(tried, first, last))
