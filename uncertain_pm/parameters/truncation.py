"""The joint normal of a regression's coefficients, cut to the limits of some of them.

The limited scores are drawn in turn, the tightest first, each from its truncated normal given those
before. With one limit that is exact. With more, a draw is kept with the probability
that the later scores had of falling within their limits, and is otherwise made afresh.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.sampling.design import Design

_LEAST_KEPT = 1e-3
_TRIES_GIVEN = 300  # values that leave the others so little room are themselves that unlikely


@dataclass(frozen=True, eq=False)
class CutNormal:
    """Correlated normal scores. One that is pinned is `hidden`: its limits still shape the rest."""

    names: tuple[str, ...]
    matrix: Floats
    ends: Mapping[str, tuple[float, float]]
    hidden: frozenset[str] = frozenset()

    @property
    def visible(self) -> list[str]:
        return [name for name in self.names if name not in self.hidden]

    def without(self, names: Collection[str]) -> "CutNormal":
        kept = [k for k, name in enumerate(self.names) if name not in names or name in self.ends]
        return replace(
            self,
            names=tuple(self.names[k] for k in kept),
            matrix=self.matrix[np.ix_(kept, kept)],
            hidden=self.hidden | (self.ends.keys() & names),
        )

    def weighted(self, levels: Mapping[str, Floats]) -> tuple[dict[str, Floats], Floats]:
        """Scores that are smooth in the `levels` of all names, and the weight of each draw."""
        scores, kept = self._proposal(np.array([levels[name] for name in self.names]), {})
        return dict(zip(self.names, scores, strict=True)), kept / self._share_kept

    def draw(self, levels: Mapping[str, Floats]) -> dict[str, Floats]:
        """Exact draws, each of which depends on its own `levels` of the visible names alone."""
        tries = int(40 / self._share_kept)
        return self._accepted(np.array([levels[name] for name in self.visible]), levels, {}, tries)

    def conditioned(self, seeds: Floats, given: Mapping[str, Floats]) -> dict[str, Floats]:
        """Draws given some scores. Equal columns of `seeds` get the same random numbers."""
        return self._accepted(seeds, {}, given, _TRIES_GIVEN)

    @cached_property
    def _share_kept(self) -> float:
        unit = Design("sobol", 2**14, len(self.names), 0, least_replicates=1).points(0)
        if (share := float(self._proposal(unit, {})[1].mean())) < _LEAST_KEPT:
            raise ModelError(
                f"together, the limits of {listed(self.ends)} leave next to none of the "
                "regression's joint distribution. Check their signs, or remove some of them."
            )
        return share

    def _accepted(
        self, seeds: Floats, levels: Mapping[str, Floats], given: Mapping[str, Floats], tries: int
    ) -> dict[str, Floats]:
        keys = np.zeros(seeds.shape[1], np.uint64)
        for row in np.ascontiguousarray(seeds, float).view(np.uint64):
            keys = _mixed(keys ^ row)
        size, waiting = len(self.names), np.arange(len(keys))
        scores = np.empty((size, len(keys)))
        for attempt in range(tries):
            counters = np.arange(size + 1, dtype=np.uint64) + np.uint64(attempt * (size + 1))
            unit = ((_mixed(keys[waiting] ^ _mixed(counters)[:, None]) >> 12) + 0.5) * 2.0**-52
            for k, name in enumerate(self.names if attempt == 0 else ()):
                unit[k] = levels.get(name, unit[k])
            known = {name: np.broadcast_to(x, len(keys))[waiting] for name, x in given.items()}
            scores[:, waiting], kept = self._proposal(unit[:-1], known)
            if not len(waiting := waiting[unit[-1] > kept]):
                break
        return {name: scores[self.names.index(name)] for name in self.visible}

    def _proposal(self, unit: Floats, given: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """Scores within the limits, and the probability with which each draw is to be kept."""
        limited = sorted(
            self.ends.keys() - given.keys(), key=lambda name: (_mass(*self.ends[name]), name)
        )
        scores, kept, spread = np.zeros(unit.shape), np.ones(unit.shape[1]), self.matrix.copy()
        for name in (*given, *limited):
            k = self.names.index(name)
            sd = float(np.sqrt(max(spread[k, k], 1e-24)))
            if name in given:
                step = given[name] - scores[k]
            else:
                low, high = ((end - scores[k]) / sd for end in self.ends[name])
                step = sd * _quantile(unit[k], low, high)
                kept *= 1 if name == limited[0] else _mass(low, high)
            slopes = spread[:, k] / spread[k, k] if spread[k, k] > 1e-14 else np.zeros(len(spread))
            scores += np.outer(slopes, step)
            spread -= np.outer(slopes, spread[k])
        values, vectors = np.linalg.eigh(spread)
        root = (vectors * np.sqrt(np.where(values > 1e-14, values, 0))) @ vectors.T
        return scores + np.einsum("ij,jn->in", root, special.ndtri(unit)), kept


def cut_cdf(z: Any, low: Any, high: Any) -> Floats:
    """The cdf of a standard normal that is cut to `low` and `high`."""
    sign = np.where(low > 0, -1, 1)  # only the lower tail keeps its digits
    logs = [special.log_ndtr(sign * x) for x in (np.clip(z, low, high), low, high)]
    here, first, last = (np.exp(x - np.maximum(logs[1], logs[2])) for x in logs)
    return (here - first) / (last - first)


def _mass(low: Any, high: Any) -> Any:
    sign = np.where(low > 0, -1, 1)
    return np.abs(special.ndtr(sign * high) - special.ndtr(sign * low))


def _quantile(p: Floats, low: Floats, high: Floats) -> Floats:
    sign = np.where(low > 0, -1, 1)
    logs = special.log_ndtr(sign * low) + np.log1p(-p), special.log_ndtr(sign * high) + np.log(p)
    return np.clip(sign * special.ndtri_exp(np.minimum(np.logaddexp(*logs), -1e-17)), low, high)


def _mixed(x: Any) -> Any:
    """A hash of 64-bit words, with the constants of SplitMix64."""
    x = x + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> 27)) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> 31)
