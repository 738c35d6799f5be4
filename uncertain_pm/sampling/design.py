"""Monte Carlo, Latin hypercube and scrambled Sobol points, in chunks.

The points of a Latin hypercube or a Sobol set are not independent, so the usual formulas for
the error do not hold for them. A run is therefore split into *replicates*, each randomised on its
own, and the error comes from their spread. A *chunk* is a run of whole replicates. It depends only
on the seed and its number, so any worker can make it, in any order.
"""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.stats import qmc

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.sampling import sobol

REPLICATES = 16
_EDGE = 2.0**-53
_ROWS = "rows"


def _monte_carlo(points: Floats, start: int, stop: int, rng: np.random.Generator) -> None:
    points[:, start:stop] = np.maximum(rng.random((len(points), stop - start)), _EDGE)


def _latin_hypercube(points: Floats, start: int, stop: int, rng: np.random.Generator) -> None:
    cube = qmc.LatinHypercube(len(points), rng=rng).random(stop - start)
    points[:, start:stop] = cube.T.clip(_EDGE, 1 - _EDGE)


#: Each puts one replicate in some columns of an array (axes, draws).
SAMPLERS: dict[str, Callable[[Floats, int, int, np.random.Generator], None]] = {
    "sobol": sobol.fill,
    "lhs": _latin_hypercube,
    "mc": _monte_carlo,
}
SAMPLER_NAMES = {"sobol": "Sobol", "lhs": "Latin hypercube", "mc": "Monte Carlo"}


def read_seed(seed: int | None) -> int:
    """The user's seed, or a new one that is small enough for R's integers."""
    return secrets.randbelow(2**31) if seed is None else fields.whole(seed, "seed", 0, 2**63 - 1)


def read_design(sampler: str, n: int, axes: int, seed: int | None) -> "Design":
    """A design from the user's options."""
    sampler = fields.choice(sampler, "sampler", SAMPLERS)
    return Design(sampler, fields.whole(n, "n", 1, limits.DRAWS), axes, read_seed(seed))


@dataclass(frozen=True)
class Design:
    sampler: str
    n: int
    axes: int
    seed: int
    stream: tuple[int, ...] = ()  # designs with one seed and different streams are independent
    least_replicates: int = REPLICATES
    largest: int = 2**16  # the most points in a replicate
    cost: float = 1  # nanoseconds for each point. It sets the size of chunks, and changes no draw

    @classmethod
    def of_rows(cls, rows: int, axes: int, seed: int) -> "Design":
        """Each of some joint draws once, in order. They are independent, so each is a replicate."""
        return cls(_ROWS, rows, axes, seed, least_replicates=rows)

    @cached_property
    def _room(self) -> int:
        """The points in a chunk: a power of two, at most 65,536 and about 32 MB."""
        return 2 ** min(22 - (max(self.axes, 1) - 1).bit_length(), 16)

    @cached_property
    def _size(self) -> int:
        return min(self._room, self.largest)

    @cached_property
    def replicates(self) -> int:
        return max(min(self.least_replicates, self.n), -(-self.n // self._size))

    @cached_property
    def _per_chunk(self) -> int:
        points = min(self._room, int(1e8 / self.cost))
        return max(points // -(-self.n // self.replicates), 1)

    @property
    def chunks(self) -> range:
        return range(-(-self.replicates // self._per_chunk))

    def edges(self, chunk: int) -> Integers:
        """The numbers of the draws at which the chunk's replicates begin, and the last one ends."""
        first = chunk * self._per_chunk
        numbers = np.arange(first, min(first + self._per_chunk, self.replicates) + 1)
        if self.replicates > self.least_replicates:  # all but the last are full
            return np.minimum(numbers * self._size, self.n)
        return numbers * self.n // self.replicates

    def points(self, chunk: int) -> Floats:
        """The chunk's points, (axes, draws), strictly inside the unit cube."""
        edges = self.edges(chunk)
        if self.sampler == _ROWS:
            return np.tile((np.arange(edges[0], edges[-1]) + 0.5) / self.n, (self.axes, 1))
        edges -= edges[0]
        points = np.empty((self.axes, edges[-1]))
        for k in range(len(edges) - 1 if self.axes else 0):
            key = (*self.stream, chunk * self._per_chunk + k)
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
            SAMPLERS[self.sampler](points, int(edges[k]), int(edges[k + 1]), rng)
        return points

    def all_points(self) -> Floats:
        return np.hstack([self.points(chunk) for chunk in self.chunks])

    def totals(self, chunk: int, values: Any) -> Floats:
        """For each replicate of a chunk, its size and the sum of `values`: (replicates, 2)."""
        edges = self.edges(chunk)
        if self.replicates == self.n:
            return np.column_stack([np.ones(len(values)), values]).astype(float)
        kind = np.float64 if values.dtype.kind == "f" else np.int32  # small integers add faster so
        sums = [values[a:b].sum(dtype=kind) for a, b in pairwise(edges - edges[0])]
        return np.array([np.diff(edges), sums], float).T
