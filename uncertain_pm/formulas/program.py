"""All of a model's formulas as one flat list of steps, in which nothing is computed twice."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property, partial, reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeAlias

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.errors import ModelError, at, listed, unknown
from uncertain_pm.formulas.domains import Domain, certainties
from uncertain_pm.formulas.intervals import Interval, widened
from uncertain_pm.formulas.machine import Machine
from uncertain_pm.formulas.operations import COMPOUNDS, OPERATIONS
from uncertain_pm.formulas.parser import Call, Formula, parse

#: A number, an input's name, or an operation with the positions of the steps that it takes.
Step: TypeAlias = float | str | tuple[str, tuple[int, ...]]


def rate_of(name: str) -> str:
    """The input of a derivative that says how fast `name` changes. No parameter has this name."""
    return f"d/d {name}"


class Program:
    """Steps, each after those that it takes, and the positions of the steps that are wanted."""

    def __init__(self, steps: Sequence[Step], outputs: Sequence[int]) -> None:
        self.steps = tuple(steps)
        self.outputs = tuple(outputs)

    @cached_property
    def names(self) -> list[str]:
        """The inputs that the outputs depend on."""
        return [step for step in self.steps if isinstance(step, str)]

    def only(self, rows: Iterable[int]) -> "Program":
        """The program for some of the outputs."""
        return _pruned(self.steps, [self.outputs[row] for row in rows])

    def results(self, values: Values) -> list[Any]:
        """Each output, in whatever shape its inputs broadcast to. Undefined values are NaN."""
        return self._run(lambda number: number, values, lambda name: OPERATIONS[name].value, True)

    def evaluate(self, values: Values, count: int) -> Floats:
        """The outputs for `count` draws, as (outputs, draws)."""
        if count >= 1024 and self.machine:
            return self.machine.evaluate(values, count)
        return self._stack(self.results(values), count)

    @cached_property
    def machine(self) -> Machine | None:
        return Machine(self.steps, self.outputs) if Machine.can_run(self.steps) else None

    def given(self, known: Values) -> tuple["Program", dict[str, Any]]:
        """Work out all that `known` determines. Returns the rest, and the inputs that it needs."""
        settled: list[bool] = []
        for step in self.steps:
            settled.append(
                all(settled[k] for k in step[1])
                if isinstance(step, tuple)
                else not isinstance(step, str) or step in known
            )
        rest = _pruned(
            [f"step {k}" if settled[k] else step for k, step in enumerate(self.steps)], self.outputs
        )
        edge = {name: int(name[5:]) for name in rest.names if name.startswith("step ")}
        return rest, dict(
            zip(edge, _pruned(self.steps, list(edge.values())).results(known), strict=True)
        )

    def bounds(self, low: Values, high: Values) -> list[Interval]:
        """Bounds on each output over boxes of inputs, in whatever shape they broadcast to.

        They hold wherever the output is defined.
        """
        box = {name: (low[name], high[name]) for name in self.names}
        return self._run(
            lambda number: (np.float64(number),) * 2, box, lambda name: partial(_enclosed, name)
        )

    def domains(self, low: Values, high: Values) -> list[Domain]:
        """The same bounds, each with what is certain about where the output is defined."""

        def known(name: str, *arguments: Domain) -> Domain:
            ends = _enclosed(name, *(argument[:2] for argument in arguments))
            return Domain(*ends, *certainties(name, arguments))

        def constant(number: float) -> Domain:
            value = np.float64(number)
            return Domain(value, value, ~np.isnan(value), np.isnan(value))

        box = {name: Domain(np.asarray(low[name]), np.asarray(high[name])) for name in self.names}
        return self._run(constant, box, lambda name: partial(known, name))

    @cached_property
    def is_polynomial(self) -> bool:
        """Whether it only adds, subtracts and multiplies, and so is defined everywhere."""
        plain = ("+", "-", "*", "_negative")
        return all(step[0] in plain for step in self.steps if isinstance(step, tuple))

    @cached_property
    def has_kinks(self) -> bool:
        return any(
            step[0] in ("min", "max", "abs") for step in self.steps if isinstance(step, tuple)
        )

    def enclose(self, low: Values, high: Values, count: int) -> tuple[Floats, Floats]:
        """The same for `count` boxes, as two arrays (outputs, boxes)."""
        bounds = self.bounds(low, high)
        lows, highs = ([bound[end] for bound in bounds] for end in (0, 1))
        return self._stack(lows, count), self._stack(highs, count)

    def derivative(self, moving: Iterable[str]) -> "Program":
        """The outputs' exact rates of change, as each name in `moving` changes at `rate_of` it."""
        builder, moving = Builder(self.steps), set(moving)
        rates: dict[int, int] = {}  # steps that do not change have no entry
        for position, step in enumerate(self.steps):
            if isinstance(step, str) and step in moving:
                rates[position] = builder.add(rate_of(step))
            elif isinstance(step, tuple) and any(argument in rates for argument in step[1]):
                rates[position] = builder.chain_rule(position, rates)
        zero = builder.add(0.0)
        return builder.program([rates.get(output, zero) for output in self.outputs])

    @cached_property
    def _spent(self) -> dict[int, list[int]]:
        """The results that each step is the last to need. Freeing them keeps the cache warm."""
        last = {
            argument: position
            for position, step in enumerate(self.steps)
            if isinstance(step, tuple)
            for argument in step[1]
        }
        spent: dict[int, list[int]] = {}
        for argument in last.keys() - set(self.outputs):
            spent.setdefault(last[argument], []).append(argument)
        return spent

    def _run(
        self,
        constant: Callable[[float], Any],
        inputs: Values,
        rule: Callable[[str], Callable[..., Any]],
        in_place: bool = False,
    ) -> list[Any]:
        done: list[Any] = []
        with np.errstate(all="ignore"):
            for position, step in enumerate(self.steps):
                if isinstance(step, tuple):
                    function, arguments = rule(step[0]), [done[argument] for argument in step[1]]
                    spent = self._spent.get(position, ())
                    ours = [done[k] for k in spent if in_place and isinstance(self.steps[k], tuple)]
                    if ours and isinstance(function, np.ufunc) and _fits(ours[0], arguments):
                        function = partial(function, out=ours[0])
                    done.append(function(*arguments))
                    for argument in spent:
                        done[argument] = None
                else:
                    done.append(inputs[step] if isinstance(step, str) else constant(step))
        return [done[output] for output in self.outputs]

    @staticmethod
    def _stack(results: list[Any], count: int) -> Floats:
        stacked = np.empty((len(results), count))
        for row, result in enumerate(results):
            stacked[row] = result
        return stacked


class Builder:
    """Collects steps, sharing equal ones and working out those that have no inputs."""

    def __init__(self, steps: Sequence[Step] = ()) -> None:
        self.steps = list(steps)
        self._position = {step: position for position, step in enumerate(steps)}

    def add(self, step: Step) -> int:
        if step not in self._position:
            self._position[step] = len(self.steps)
            self.steps.append(step)
        return self._position[step]

    def apply(self, function: str, *arguments: int) -> int:
        if (function, len(arguments)) in COMPOUNDS:
            scope = dict(zip("abc", arguments, strict=False))
            return self.insert(_ours(COMPOUNDS[function, len(arguments)]), scope)
        if function in ("min", "max") and len(arguments) > 2:
            return reduce(lambda a, b: self.apply(function, a, b), arguments)
        known = [self.steps[argument] for argument in arguments]
        # A pnorm stays in view, so that a kernel's division by one can be seen and checked.
        if all(isinstance(step, float) for step in known) and function != "_pnorm":
            with np.errstate(all="ignore"):
                return self.add(float(OPERATIONS[function].value(*known)))
        return self.add((function, arguments))

    def insert(self, formula: Formula, scope: Mapping[str, int]) -> int:
        """Add a formula whose names stand for the steps in `scope`."""
        stack: list[int] = []
        for term in formula.terms:
            if isinstance(term, Call):
                stack[-term.count :] = [self.apply(term.function, *stack[-term.count :])]
            elif not isinstance(term, str):
                stack.append(self.add(term))
            elif term in scope:
                stack.append(scope[term])
            elif term == "pi":
                stack.append(self.add(float(np.pi)))
            else:
                raise unknown("name", term, scope)
        return stack[0]

    def scope(self, inputs: Iterable[str], definitions: Mapping[str, Formula]) -> dict[str, int]:
        """Add the inputs, and the definitions in an order in which each can use the others."""
        scope = {name: self.add(name) for name in inputs}
        uses = {name: formula.names for name, formula in definitions.items()}
        try:
            order = [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as cycle:
            raise ModelError(
                f"[define]: these are defined by each other, in a circle: "
                f"{listed(cycle.args[1][:-1])}. Write one of them in terms of parameters."
            ) from None
        scope |= dict.fromkeys(order, -1)  # so that a misspelt name is matched against them all
        for name in order:
            with at(f"[define] {name}"):
                scope[name] = self.insert(definitions[name], scope)
            self.check_size()
        return scope

    def check_size(self) -> None:
        if len(self.steps) > limits.FORMULA_STEPS:
            raise ModelError(
                f"the model has more than {limits.FORMULA_STEPS:,} distinct numbers and "
                "operations, which is the limit."
            )

    def chain_rule(self, position: int, rates: Mapping[int, int]) -> int:
        """The rate of change of an operation, given those of its arguments that change."""
        step = self.steps[position]
        assert isinstance(step, tuple)
        partials, arguments = OPERATIONS[step[0]].partials, step[1]
        scope = dict(zip("abc", arguments, strict=False)) | {"r": position}
        if isinstance(partials, str):
            inner = [rates.get(argument, self.add(0.0)) for argument in arguments]
            scope |= dict(zip(("da", "db", "dc"), inner, strict=False))
            return self.insert(_ours(partials), scope)
        terms = [
            self.apply("_scale", self.insert(_ours(partial), scope), rates[argument])
            for partial, argument in zip(partials, arguments, strict=True)
            if argument in rates
        ]
        return reduce(lambda a, b: self.apply("+", a, b), terms)

    def program(self, outputs: Sequence[int]) -> Program:
        return _pruned(self.steps, outputs)


def _enclosed(name: str, *arguments: Interval) -> Interval:
    if all(a is b for a, b in arguments):
        value = OPERATIONS[name].value(*(a for a, _ in arguments))
        if np.isfinite(value).all():
            return value, value  # nothing here is uncertain
    return widened(OPERATIONS[name].enclose(*arguments))


def _fits(array: Any, arguments: list[Any]) -> bool:
    return getattr(array, "size", 0) > 4096 and np.broadcast(*arguments).shape == array.shape


@cache
def _ours(text: str) -> Formula:
    return parse(text, trusted=True)


def _pruned(steps: Sequence[Step], outputs: Sequence[int]) -> Program:
    """The program with only the steps that lead to `outputs`."""
    needed, waiting = set(outputs), list(outputs)
    while waiting:
        step = steps[waiting.pop()]
        if isinstance(step, tuple):
            waiting.extend(set(step[1]) - needed)
            needed.update(step[1])
    moved = {old: new for new, old in enumerate(sorted(needed))}
    kept: list[Step] = [
        (step[0], tuple(moved[argument] for argument in step[1]))
        if isinstance(step := steps[old], tuple)
        else step
        for old in moved
    ]
    return Program(kept, [moved[output] for output in outputs])
