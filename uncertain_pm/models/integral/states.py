"""The state space: discrete states and continuous domains, with ages and lifelong classes."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at
from uncertain_pm.parameters.dependence import probability_of
from uncertain_pm.parameters.parameter import read_parameter

Block = tuple[int, int]  # a state and an age
Blocks = dict[Block, Floats]  # the numbers (draw, class, size) in each

_KEYS = ("domain", "mesh", "ages", "last_age", "lifelong")


@dataclass(frozen=True)
class State:
    """Its individuals are counted in an array (age, class, size)."""

    name: str
    domain: tuple[float, float] | None = None
    mesh: int = 1
    ages: range | None = None
    stays: bool = False  # in the last age
    classes: tuple[float, ...] = ()
    class_weights: tuple[float, ...] = (1.0,)
    distribution: Any = field(default=None, compare=False)  # of q, if the classes stand for one

    def with_classes(self, count: int) -> "State":
        """With that many Gauss-Hermite points of its distribution, if it has one."""
        if self.distribution is None:
            return self
        return self._at_scores(*np.polynomial.hermite_e.hermegauss(count))

    def with_close_classes(self, count: int) -> "State":
        """With points of the trapezoid rule, which reach as far as its own and lie far closer.

        Gauss-Hermite points suit smooth rates. Even 100 of them are 0.3 sd apart.
        """
        if self.distribution is None:
            return self
        reach = max(np.polynomial.hermite_e.hermegauss(len(self.classes))[0][-1], 4.5)
        steps = np.arcsinh(reach / 2) * np.linspace(-1, 1, count)
        scores = 2 * np.sinh(steps)
        return self._at_scores(scores, np.exp(-(scores**2) / 2) * np.cosh(steps))

    def _at_scores(self, scores: Floats, shares: Floats) -> "State":
        values = self.distribution.quantile(probability_of(scores)).tolist()
        weights = np.divide(shares, sum(shares.tolist()))
        return replace(self, classes=tuple(values), class_weights=tuple(weights))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.ages or [0]), len(self.class_weights), self.mesh

    @property
    def mix(self) -> Floats:
        """The classes' shares at birth, as a column."""
        return np.array(self.class_weights)[:, None]

    @property
    def width(self) -> float:
        return (self.domain[1] - self.domain[0]) / self.mesh if self.domain else 1.0

    def midpoints(self) -> Floats:
        if not self.domain:
            return np.full(1, np.nan)
        return self.domain[0] + self.width * (np.arange(self.mesh) + 0.5)


@dataclass(frozen=True)
class Layout:
    """Where each state's individuals stand in one long vector."""

    states: tuple[State, ...]

    @cached_property
    def starts(self) -> list[int]:
        return np.cumsum([0, *(np.prod(state.shape) for state in self.states)]).tolist()

    @property
    def size(self) -> int:
        return self.starts[-1]

    def part(self, vectors: Floats, state: int) -> Floats:
        """A view (..., age, class, size) of one state."""
        own = vectors[..., self.starts[state] : self.starts[state + 1]]
        return own.reshape(*vectors.shape[:-1], *self.states[state].shape)

    def blocks(self, vectors: Floats) -> Blocks:
        return {
            (k, age): self.part(vectors, k)[:, age]
            for k, state in enumerate(self.states)
            for age in range(state.shape[0])
        }

    def joined(self, blocks: Blocks, draws: int) -> Floats:
        vectors = np.zeros((draws, self.size))
        for (state, age), counts in blocks.items():
            self.part(vectors, state)[:, age] = counts
        return vectors

    @cached_property
    def coordinates(self) -> dict[str, Any]:
        """For each place in the vector: its state, size, age and class, and its cell's width."""
        columns: dict[str, list[Any]] = {key: [] for key in ("state", "size", "age", "q", "width")}
        for state in self.states:
            axes = [state.ages or [np.nan], state.classes or [np.nan], state.midpoints()]
            age, q, size = (grid.ravel() for grid in np.meshgrid(*axes, indexing="ij"))
            own = np.full(len(size), state.name), size, age, q, np.full(len(size), state.width)
            for column, values in zip(columns.values(), own, strict=True):
                column.append(values)
        return {key: np.concatenate(parts) for key, parts in columns.items()}

    @cached_property
    def names(self) -> tuple[str, ...]:
        known = [(key, self.coordinates[key]) for key in ("size", "age", "q")]
        return tuple(
            ", ".join([str(name), *(f"{key} {x[k]:.6g}" for key, x in known if not np.isnan(x[k]))])
            for k, name in enumerate(self.coordinates["state"])
        )


def read_states(given: Any) -> list[State]:
    states = []
    for name, item in fields.table(given, "[states]").items():
        with at(f"[states] {name[:60]}"):
            states.append(
                _read_state(fields.text(name, "its name"), fields.table(item, "a state", _KEYS))
            )
    if not states:
        raise ModelError(
            "[states] is empty. Add one, as in plant = { domain = [0, 9], mesh = 100 }."
        )
    if (size := sum(int(np.prod(state.shape)) for state in states)) > limits.MESH_POINTS:
        raise ModelError(
            f"[states]: sizes, ages and classes make {size:,} combinations; the limit is "
            f"{limits.MESH_POINTS:,}."
        )
    return states


def _read_state(name: str, table: dict[str, Any]) -> State:
    domain, mesh, ages = None, 1, None
    if "domain" in table or "mesh" in table:
        fields.required(table, "domain", "mesh", by="a continuous state")
        domain, mesh = (
            fields.span(table["domain"], "domain"),
            fields.whole(table["mesh"], "mesh", 2, limits.MESH),
        )
    if "ages" in table:
        first, last = (
            fields.whole(x, "each of the ages", 0, limits.STAGES)
            for x in fields.span(table["ages"], "ages")
        )
        ages = range(first, last + 1)
    if "last_age" in table:
        fields.required(table, "ages", by="last_age")
    stays = (
        fields.choice(table.get("last_age", "dropped"), "last_age", ("stays", "dropped")) == "stays"
    )
    state = State(name, domain, mesh, ages, stays)
    with at("lifelong"):
        return _read_classes(state, table["lifelong"]) if "lifelong" in table else state


def _read_classes(state: State, given: Any) -> State:
    """With the values of q and their shares at birth: as listed, or Gauss-Hermite points."""
    table = fields.table(given, "it")
    if "values" in table:
        fields.table(table, "it", ("values", "weights"))
        values = [fields.number(x, "each value") for x in fields.items(table["values"], "values")]
        weights = fields.items(table.get("weights", [1] * len(values)), "weights")
        if not 0 < len(values) == len(weights) <= limits.CLASSES:
            raise ModelError(f"give from 1 to {limits.CLASSES} values, and a weight for each.")
        weights = [fields.positive(x, "each weight") for x in weights]
        shares = tuple(np.divide(weights, sum(weights)))
        return replace(state, classes=tuple(values), class_weights=shares)
    count = fields.whole(table.pop("classes", 9), "classes", 1, limits.CLASSES)
    if (distribution := read_parameter("q", table).distribution) is None:
        raise ModelError(
            'give values, or a distribution such as dist = "normal", mean = 0, sd = 1.'
        )
    return replace(state, distribution=distribution).with_classes(count)
