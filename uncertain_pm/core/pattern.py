"""The growth rate, the side and the transfer function of many matrices that share a pattern."""

from functools import cached_property, reduce

import numpy as np

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.core import kernels
from uncertain_pm.core.plan import Block, components, plan_block

#: λ within this relative distance of the target is on the boundary.
ON_BOUNDARY = 1e-9


def side_of(growth_rate: Floats, target: float) -> Integers:
    """+1 for growth rates above the target, -1 below it, and 0 on the boundary."""
    above = growth_rate > target * (1 + ON_BOUNDARY)
    return above.astype(np.int8) - (growth_rate < target * (1 - ON_BOUNDARY))


class Pattern:
    """Where a family of matrices keeps its entries.

    `source[i, j]` is the row of `values` that holds entry [i, j], or -1 where the entry is always
    zero. `values` has a column for each draw, and is finite and nonnegative.
    """

    def __init__(self, source: Integers) -> None:
        self.source = source

    @cached_property
    def _parts(self) -> tuple[Integers, list[Block]]:
        """The loops of stages that stand alone, and the larger blocks. λ is their greatest."""
        parts = components(self.source >= 0)
        alone = np.array([self.source[p[0], p[0]] for p in parts if len(p) == 1], np.int64)
        blocks = [plan_block(self.source[np.ix_(p, p)]) for p in parts if len(p) > 1]
        return np.unique(alone[alone >= 0]), blocks

    @property
    def only_block(self) -> Block | None:
        """The block that has every loop, if one has."""
        alone, blocks = self._parts
        return blocks[0] if len(blocks) == 1 and not len(alone) else None

    def growth_rate(self, values: Floats) -> Floats:
        """The dominant eigenvalue of each draw."""
        alone, blocks = self._parts
        rates = [_block_growth_rate(block, values) for block in blocks]
        if len(alone) or not rates:
            rates.append(values[alone].max(axis=0, initial=0.0))
        return reduce(np.maximum, rates)

    def side(self, values: Floats, target: float) -> Integers:
        """The side of each draw, from one or two eliminations and no eigenvalue."""
        alone, blocks = self._parts
        result = (
            side_of(values[alone].max(axis=0), target)
            if len(alone)
            else np.full(values.shape[1], -1, np.int8)
        )
        for block in blocks:
            sides, lanes = np.empty(len(result), np.int8), _lanes(block, len(result))
            top, bottom = target * (1 + ON_BOUNDARY), target * (1 - ON_BOUNDARY)
            if kernels.sides(block[:-2], _contiguous(values), lanes, top, bottom, sides):
                lost = sides == kernels.LOST
                sides[lost] = side_of(_block_growth_rate(block, values[:, lost]), target)
            np.maximum(result, sides, out=result)
        return result

    @cached_property
    def _whole(self) -> Block:
        return plan_block(self.source)

    def vectors(self, values: Floats, mu: Floats) -> tuple[Floats, Floats]:
        """Right and left vectors (stages, draws) that are eigenvectors where μ = λ.

        Both are 1 at one stage, the hub. They rise with every entry and fall with μ, so they also
        bound the eigenvectors. They are NaN where the rest of the life cycle alone grows at μ.
        """
        block = self._whole
        right, left = np.empty((2, len(self.source), len(mu)))
        kernels.hub_vectors(
            block[:-2], _contiguous(values), _lanes(block, len(mu)), _contiguous(mu), right, left
        )
        back = np.argsort(block.order)
        return right[back], left[back]

    def matrices(self, values: Floats) -> Floats:
        """The draws as dense matrices, (draws, n, n)."""
        padded = np.concatenate([values, np.zeros((1, values.shape[1]))])
        return np.moveaxis(padded[self.source], -1, 0)


class Transfer:
    """G(μ) = e'(μI - A)⁻¹d for vectors d and e that are non-zero at `rows` and `columns`.

    G is the last gain of A bordered by d and e. It is finite only where λ(A) < μ.
    """

    def __init__(self, pattern: Pattern, rows: Integers, columns: Integers) -> None:
        source = np.pad(pattern.source, (0, 1), constant_values=-1)
        border = len(rows) + len(columns)
        source[source >= 0] += border
        source[rows, -1] = np.arange(len(rows))
        source[-1, columns] = np.arange(len(rows), border)
        self._block = plan_block(source, last=len(source) - 1)

    def __call__(self, values: Floats, d: Floats, e: Floats, mu: float) -> Floats:
        return _last_gain(self._block, np.concatenate([d, e, values]), mu)


def _lanes(block: Block, draws: int) -> int:
    """Enough lanes to fill the vector units, and few enough to stay in the cache."""
    slots = len(block.source)
    lanes = kernels.WIDEST if slots <= 512 else 32 if slots <= 100_000 else 4
    return max(min(lanes, draws), 1)


def _block_growth_rate(block: Block, values: Floats) -> Floats:
    out = _newton(block, values, kernels.STRICT)
    if (lost := np.isnan(out)).any():
        # Rounding the smallest factors down gives a lower bound, and rounding them up an upper
        # one. The two meet where those are only the far tails of a kernel.
        low, high = (_newton(block, values[:, lost], tiny) for tiny in (0.0, kernels.TINY))
        if not (met := np.abs(high - low) <= 2e-11 * low).all():
            low[~met] = _growth_rate_in_logs(block, values[:, lost][:, ~met])
        out[lost] = low
    return out


def _newton(block: Block, values: Floats, tiny: float) -> Floats:
    out = np.empty(values.shape[1])
    lanes = _lanes(block, len(out))
    kernels.growth_rates(block[:-2], _contiguous(values), lanes, block.power_steps, tiny, out)
    return out


def _last_gain(block: Block, values: Floats, mu: float) -> Floats:
    out = np.empty(values.shape[1])
    kernels.last_gains(block[:-2], _contiguous(values), _lanes(block, len(out)), mu, out)
    return out


def _growth_rate_in_logs(block: Block, values: Floats) -> Floats:
    out = np.empty(values.shape[1])
    entries = np.where(block.source >= 0, values[block.source].T, 0.0)
    with np.errstate(divide="ignore", over="ignore"):
        kernels.log_growth_rates(block[:-2], _contiguous(np.log(entries)), out)
        return np.exp(out)


def _contiguous(values: Floats) -> Floats:
    # One layout means one compiled version of each kernel.
    return np.require(values, np.float64, ["C", "W"])
