"""Write a formula as a sum of products, so that parts which depend on less cost less."""

from collections.abc import Collection
from functools import reduce
from itertools import product

from uncertain_pm.formulas.program import Builder

_MOST_TERMS, _MOST_FACTORS, _DEEPEST = 8, 48, 40


class Factoriser:
    """Takes apart the steps of a builder, to separate the inputs `first` from `second`."""

    def __init__(self, builder: Builder, first: Collection[str], second: Collection[str]) -> None:
        self._builder, self._groups = builder, (first, second)
        self._uses: list[int] = []

    def uses(self, position: int) -> int:
        """1 if a step depends on the first inputs, 2 on the second, 3 on both and 0 on neither."""
        for step in self._builder.steps[len(self._uses) : position + 1]:
            if isinstance(step, tuple):
                self._uses.append(reduce(int.__or__, (self._uses[k] for k in step[1])))
            else:
                self._uses.append((step in self._groups[0]) + 2 * (step in self._groups[1]))
        return self._uses[position]

    def terms(self, position: int, *, split_sums: bool) -> list[list[int]]:
        """The factors of each term."""
        known: dict[int, list[list[int]]] = {}

        def expand(at: int, depth: int) -> list[list[int]]:
            if at not in known:
                terms = parts(at, depth + 1) if depth < _DEEPEST else [[at]]
                small = len(terms) <= _MOST_TERMS and max(map(len, terms)) <= _MOST_FACTORS
                known[at] = terms if small else [[at]]
            return known[at]

        def parts(at: int, depth: int) -> list[list[int]]:
            step, apply = self._builder.steps[at], self._builder.apply
            name, arguments = step if isinstance(step, tuple) else ("", ())
            mixed = self.uses(at) == 3
            if name == "*" or (name == "+" and mixed and split_sums):
                left, right = (expand(k, depth) for k in arguments)
                return left + right if name == "+" else [a + b for a, b in product(left, right)]
            if name == "/" and len(below := expand(arguments[1], depth)) == 1:
                inverse = [apply("/", self._builder.add(1.0), k) for k in below[0]]
                return [factors + inverse for factors in expand(arguments[0], depth)]
            if name == "exp" and mixed:
                groups: dict[int, list[int]] = {}
                for summand in self._summands(arguments[0], 6):
                    groups.setdefault(self.uses(summand) or 2, []).append(summand)
                return [
                    [
                        apply("exp", reduce(lambda a, b: apply("+", a, b), g))
                        for g in groups.values()
                    ]
                ]
            return [[at]]

        return expand(position, 0)

    def _summands(self, position: int, depth: int) -> list[int]:
        step = self._builder.steps[position]
        if not (depth and self.uses(position) == 3 and isinstance(step, tuple) and step[0] in "+-"):
            return [position]
        left, right = (self._summands(k, depth - 1) for k in step[1])
        return left + (
            right if step[0] == "+" else [self._builder.apply("_negative", k) for k in right]
        )
