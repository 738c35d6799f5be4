"""Find dnorm, dlnorm and dgamma in a kernel, and write formulas for their mass.

No grid can find a narrow density far from the domain, but its distribution function can.
"""

from functools import cache
from typing import Any

import numpy as np

from uncertain_pm.formulas.factors import Factoriser
from uncertain_pm.formulas.program import Builder

#: The inputs at which the two tails begin. No parameter has these names.
EDGES = ("y from", "y to")
_DEEPEST = 40

#: The steps for the integral over all y and, if there are formulas for them, over the two tails.
Masses = tuple[int, ...]


class Densities:
    def __init__(self, builder: Builder, factoriser: Factoriser) -> None:
        self._builder, self._factoriser = builder, factoriser
        self._apply, self._one = builder.apply, builder.add(1.0)
        self.masses, self._line = cache(self._masses), cache(self._straight)

    def factors(self, position: int) -> list[int]:
        """The factors of a kernel that has `masses`. The last is the only one that uses y."""
        free = []
        while (peeled := self._peeled(position)) is not None:
            position, factor = peeled
            free += self._factoriser.terms(factor, split_sums=False)[0]
        return [*free, position]

    def _in_y(self, position: int) -> bool:
        return bool(self._factoriser.uses(position) & 1)

    def _arguments(self, position: int | None, *operations: str) -> Any:
        """The arguments of the last operation, if each is the first argument of the one before."""
        arguments: Any = (position,)
        for operation in operations:
            step = None if arguments[0] is None else self._builder.steps[arguments[0]]
            if not (isinstance(step, tuple) and step[0] == operation):
                return None, None, None
            arguments = step[1]
        return (*arguments, None, None)[:3]

    def _peeled(self, position: int) -> tuple[int, int] | None:
        """A product as the part that uses y and the part that does not."""
        a, b, _ = self._arguments(position, "*")
        if a is not None and self._in_y(a) != self._in_y(b):
            return (a, b) if self._in_y(a) else (b, a)
        a, b, _ = self._arguments(position, "/")
        if a is not None and not self._in_y(b):
            return a, self._apply("/", self._one, b)
        return None

    def _masses(self, position: int, depth: int = 0) -> Masses:
        """Empty unless the step is a weighted sum of densities in y."""
        if depth > _DEEPEST or not self._in_y(position):
            return ()
        if peeled := self._peeled(position):
            return tuple(self._apply("*", k, peeled[1]) for k in self.masses(peeled[0], depth + 1))
        if (summands := self._arguments(position, "+"))[0] is not None:
            left, right = (self.masses(k, depth + 1) for k in summands[:2])
            return tuple(self._apply("+", a, b) for a, b in zip(left, right, strict=False))
        return self._normal(position) or self._lognormal(position) or self._gamma(position)

    def _straight(self, position: int, depth: int = 0) -> Masses:
        """For a step that is linear in y: its slope, and its values at the two edges."""
        step = self._builder.steps[position]
        if not self._in_y(position):
            return self._builder.add(0.0), position, position
        if not isinstance(step, tuple):
            return self._one, *map(self._builder.add, EDGES)
        if depth > _DEEPEST:
            return ()
        if peeled := self._peeled(position):
            return tuple(self._apply("*", k, peeled[1]) for k in self._line(peeled[0], depth + 1))
        if step[0] not in ("+", "-", "_negative"):
            return ()
        lines = [self._line(k, depth + 1) for k in step[1]]
        return tuple(self._apply(step[0], *each) for each in zip(*lines, strict=False))

    def _dnorm(self, position: int | None) -> tuple[int, int, int] | None:
        """The arguments, if the step is a dnorm whose standard deviation is free of y."""
        steps = self._builder.steps
        a, b, _ = self._arguments(position, "exp", "-", "-", "*", "^", "-")
        if a is None:
            return None
        log_sd = self._arguments(position, "exp", "-", "-")[1]
        if isinstance(folded := steps[log_sd], float):  # the number itself is still a step
            with np.errstate(all="ignore"):
                sds = [k for k, x in enumerate(steps) if type(x) is float and np.log(x) == folded]
        else:
            sds = [k for k in self._arguments(log_sd, "_log")[:1] if k is not None]
        for sd in sds:
            if not self._in_y(sd) and self._apply("dnorm", a, b, sd) == position:
                return a, b, sd
        return None

    def _normal(self, position: int) -> Masses:
        found, apply = self._dnorm(position), self._apply
        if not (found and (line := self._line(apply("-", *found[:2])))):
            return ()
        slope, low, high = line
        total = apply("/", self._one, apply("abs", slope))
        scale = apply("*", apply("*", slope, total), found[2])
        tails = apply("/", low, scale), apply("_negative", apply("/", high, scale))
        return total, *(apply("*", total, apply("pnorm", z)) for z in tails)

    def _shifted(self, position: int) -> Masses:
        """The values at the two edges of a step that is y plus something else."""
        line = self._line(position)
        return line[1:] if line and line[0] == self._one else ()

    def _lognormal(self, position: int) -> Masses:
        size, quotient, zero = self._arguments(position, "_if_positive")
        found, apply = self._dnorm(self._arguments(quotient, "/")[0]), self._apply
        if not (found and not self._in_y(found[1]) and (edges := self._shifted(size))):
            return ()
        low, high = (apply("/", apply("-", apply("log", k), found[1]), found[2]) for k in edges)
        return (
            self._one,
            apply("_if_positive", edges[0], apply("pnorm", low), zero),
            apply("_if_positive", edges[1], apply("pnorm", apply("_negative", high)), self._one),
        )

    def _gamma(self, position: int) -> Masses:
        """Only the total, as formulas have no distribution function for it."""
        size = self._arguments(position, "_if_positive", "_negative")[0]
        density = self._arguments(position, "_if_positive")[2]
        shape = self._arguments(density, "exp", "-", "-", "+", "_scale")[1]
        if size is None or shape is None or not self._shifted(size):
            return ()
        rate = self._arguments(self._arguments(density, "exp", "-", "-")[1], "*")[0]
        return () if rate is None or self._in_y(shape) or self._in_y(rate) else (self._one,)
