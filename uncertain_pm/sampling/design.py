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

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import qmc

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats, Integers

REPLICATES = 16
_SOBOL_BITS = 30


def _monte_carlo(axes: int, size: int, rng: np.random.Generator) -> Floats:
    return rng.random((axes, size))


def _latin_hypercube(axes: int, size: int, rng: np.random.Generator) -> Floats:
    return qmc.LatinHypercube(axes, rng=rng).random(size).T


def _sobol(axes: int, size: int, rng: np.random.Generator) -> Floats:
    points = qmc.Sobol(axes, bits=_SOBOL_BITS, rng=rng).random_base2((size - 1).bit_length())
    return points[:size].T + 0.5 ** (_SOBOL_BITS + 1)  # the middle of its cell


SAMPLERS: dict[str, Callable[[int, int, np.random.Generator], Floats]] = {
    "sobol": _sobol,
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
        edges -= edges[0]
        points = np.empty((self.axes, edges[-1]))
        for k in range(len(edges) - 1 if self.axes else 0):
            key = (*self.stream, chunk * self._per_chunk + k)
            rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))
            size = int(edges[k + 1] - edges[k])
            points[:, edges[k] : edges[k + 1]] = SAMPLERS[self.sampler](self.axes, size, rng)
        return np.clip(points, 2.0**-53, 1 - 2.0**-53, out=points)

    def totals(self, chunk: int, values: ArrayLike) -> Floats:
        """For each replicate of a chunk, its size and the sum of `values`: (replicates, 2)."""
        edges = self.edges(chunk)
        sums = np.add.reduceat(values, edges[:-1] - edges[0], dtype=np.float64)
        return np.column_stack([np.diff(edges), sums])
