"""Put back what a kernel sends beyond the domain.

Arrays are (draw, age, class, y, x), and amounts are densities summed over cells. Outside the
domain a formula that is undefined or negative counts as 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from uncertain_pm.arrays import Floats
from uncertain_pm.models.integral.densities import EDGES
from uncertain_pm.models.integral.states import State

#: For the checks only: those who pass one end stay there, and those who pass the other are lost.
HOLD = ("hold below", "hold above")
_UNSEEN = 1e-280  # a sum this small has lost its terms to underflow
_FARTHEST = 1e10  # in widths of the domain
_OUTERMOST = 1e-7  # the share that the farthest point may hold, if the tail is to count as ended


class Pieces(NamedTuple):
    below: Any
    inside: Floats
    above: Any
    total: Any  # exact, or None if the kernel has no formula for it
    outermost: Any

    @property
    def seen(self) -> Floats:
        return self.inside.sum(axis=3, keepdims=True) + self.below + self.above


@dataclass(frozen=True, eq=False)
class Eviction:
    rule: str
    state: State
    masses: int  # how many of the total and the two tails have formulas
    grade: float  # far from the domain, the points' spacing grows e-fold over this many

    @cached_property
    def _outside(self) -> tuple[Floats, Floats]:
        """The distance of each point past an end, and its weight, in cells.

        They continue the mesh, and spread out smoothly so that the midpoint rule stays as exact
        as it is on an even grid. Where the tails have formulas, those take over instead.
        """
        mesh = self.state.mesh
        if self.rule == "none" or self.masses == 3:
            count = mesh if self.rule in ("clamp", "renormalise") else 0
            return np.arange(count, dtype=np.float64) + 0.5, np.ones(count)
        even = max(mesh, 20 * self.grade)
        steps = np.arange(int(even + self.grade * np.log(_FARTHEST * mesh / self.grade))) + 0.5
        growth = np.exp((steps - even) / self.grade)
        return steps + self.grade * (growth - np.exp(-even / self.grade)), 1 + growth

    @property
    def beyond(self) -> int:
        """The number of points past each end."""
        return len(self._outside[0])

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """y, and where the formulas for the tails take over."""
        state, far = self.state, self._outside[0] * self.state.width
        low, high = state.domain or (np.nan, np.nan)
        y = np.concatenate([low - far[::-1], state.midpoints(), high + far])
        edges = np.array([low, high]) + np.array([-1, 1]) * self.beyond * state.width
        return {"y": y.reshape(1, 1, 1, -1, 1), **dict(zip(EDGES, edges, strict=True))}

    def inside(self, array: Any) -> Any:
        """The part in the domain of an array that may or may not depend on y."""
        if np.ndim(array) < 5 or array.shape[3] == 1:
            return array
        return array[:, :, :, self.beyond : self.beyond + self.state.mesh]

    def counts(self, density: Floats, upper: bool = False) -> Any:
        """Where a value outside the domain counts. An infinite upper bound does."""
        return density > 0 if upper else (density > 0) & (density < np.inf)

    def pieces(self, density: Floats, masses: Sequence[Any], counts: Any) -> Pieces:
        """Linear in the density and its masses, so that it serves for their derivatives too."""
        count, weights = self.beyond, self._outside[1][:, None]
        known = [np.reshape(x, np.shape(x) or (1,) * 5) / self.state.width for x in masses]
        tails: list[Any] = [0.0, 0.0]
        outermost: Any = 0.0
        for side, part in enumerate((np.s_[count - 1 :: -1], np.s_[-count:])):
            if self.rule == HOLD[1 - side]:
                continue
            if count:
                values = np.where(counts[:, :, :, part], density[:, :, :, part], 0.0)
                tails[side] = weights.T @ values
            if len(known) == 3:
                tails[side] = tails[side] + known[1 + side]
            elif not known:
                outermost = (
                    outermost + np.fmax(density[:, :, :, part][:, :, :, -1:], 0) * weights[-1]
                )
        total = known[0] if known and self.rule not in HOLD else None
        return Pieces(tails[0], self.inside(density), tails[1], total, outermost)

    def troubles(self, least: Pieces, most: Pieces) -> tuple[Any, Any]:
        """Where the tails may not end, and where every point may miss the density."""
        seen = least.seen
        missed = False if most.total is None else (seen <= _UNSEEN) & (most.total > 1e-100)
        return most.outermost > _OUTERMOST * seen + 1e-100, missed

    @np.errstate(all="ignore")
    def corrected(self, pieces: Pieces) -> Floats:
        """NaN where the correction cannot be made. What is negative stays so, to be refused."""
        inside = pieces.inside
        if negative := bool(inside.min() < 0):
            pieces = pieces._replace(inside=inside.clip(0))
        out = self._kept(pieces)
        if pieces.total is not None or self.rule == "renormalise":
            held = out.sum(axis=3, keepdims=True)
            out = out / np.where(held > 0, held, 1) * _total(pieces)
        if (trouble := np.logical_or(*self.troubles(pieces, pieces))).any():
            out = np.where(trouble, np.nan, out)
        return np.where(inside < 0, inside, out) if negative else out

    def _kept(self, pieces: Pieces, by: Pieces | None = None) -> Floats:
        """In proportion to where they end up.

        If the density underflows throughout the domain, renormalising tends to the nearest end.
        """
        if self.rule != "renormalise":
            return _at_ends(pieces, pieces.inside)
        stranded = _stranded(by or pieces)
        if not stranded.any():
            return pieces.inside
        return np.where(stranded, _at_ends(pieces), pieces.inside)

    @np.errstate(all="ignore")
    def slope(self, pieces: Pieces, slopes: Pieces) -> Floats:
        """The derivative of `corrected`."""
        kept, change = self._kept(pieces), self._kept(slopes, pieces)
        held, gained = (x.sum(axis=3, keepdims=True) for x in (kept, change))
        total, shares = _total(pieces), kept / held
        slope = (change - shares * gained) / held * total + shares * _total(slopes)
        # A kernel that is 0 here can only grow, and then as its derivative is corrected.
        sign = np.sign(slopes.seen)
        alone = Pieces._make(x if x is None else sign * x for x in slopes)._replace(outermost=0.0)
        return (
            slope if (held > 0).all() else np.where(held > 0, slope, sign * self.corrected(alone))
        )

    @np.errstate(all="ignore")
    def bound(self, own: Pieces, opposite: Pieces, upper: bool) -> Floats:
        """A bound on `corrected`, from the same bound on the pieces and the opposite one."""

        def share(part: Floats, whole: Floats) -> Floats:
            ratio = np.where(part > 0, part / whole, 0.0)
            return np.fmin(ratio, 1) if upper else np.nan_to_num(ratio, posinf=0)

        if self.rule != "renormalise":
            kept = _at_ends(own, own.inside)
            return kept if own.total is None else share(kept, opposite.seen) * own.total
        shares = share(own.inside, opposite.inside.sum(axis=3, keepdims=True))
        first, second = _stranded(own), _stranded(opposite)
        if (first | second).any():
            ends = share(_at_ends(own), opposite.below + opposite.above)
            either = (np.maximum if upper else np.minimum)(shares, ends)
            shares = np.where(first & second, ends, np.where(first | second, either, shares))
        return np.where(shares > 0, shares * _total(own), 0.0)


def _total(pieces: Pieces) -> Floats:
    return pieces.seen if pieces.total is None else pieces.total


def _stranded(pieces: Pieces) -> Any:
    return pieces.inside.sum(axis=3, keepdims=True) <= _UNSEEN


def _at_ends(pieces: Pieces, onto: Any = 0.0) -> Floats:
    out = np.empty(np.broadcast_shapes(*map(np.shape, pieces[:3])))
    out[...] = onto
    out[:, :, :, :1] += pieces.below
    out[:, :, :, -1:] += pieces.above
    return out
