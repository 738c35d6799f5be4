"""Where lines through the parameters cross λ = target, and the side of each piece between.

Every value examined is the dominant eigenvalue, so no crossing of another can be mistaken for it.
A line is cut into cells. A cell whose ends lie on different sides holds a crossing. Unless the
model proves that there is at most one, cells that could hide a pair are halved until they cannot.
A line is *complete* if enclosures have cleared all its other cells, so that none was missed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from uncertain_pm.arrays import Flags, Floats, Integers
from uncertain_pm.errors import ModelError
from uncertain_pm.models.dynamics import Dynamics, Growth
from uncertain_pm.parameters.parameter import Parameter
from uncertain_pm.parameters.space import Lines

#: Lines searched at once.
BATCH = 4096

_NOISE = 1e-12  # λ this close to the target is at it, as far as rounding can tell
_REACH = 1e9  # an unbounded search ends this many of the parameter's scales from its nominal value
_CELLS = 16
_HALVINGS = 44
#: A cell that holds one crossing could hold three. A thorough search halves it more often.
_CROSSING_HALVINGS = {False: 8, True: 24}
_HOLE_HALVINGS = 10  # for a cell that may hide a part in which the model is undefined, or defined
_MOST_BENT, _MOST_UNPROVED = 256, 8  # cells followed on each line, of many


@dataclass(frozen=True)
class Crossings:
    """Each line in pieces: piece k begins at `starts[line, k]` and lies on `sides[line, k]`.

    The first piece begins at -inf, and unused ones at +inf. A piece that `crossed` marks begins
    on the boundary; the others begin where the model becomes defined or undefined.
    """

    starts: Floats
    sides: Floats  # NaN where the model is undefined
    crossed: Flags
    closed_form: bool
    complete: Flags
    span: tuple[float, float]  # of the search

    @property
    def undefined(self) -> Flags:
        """The pieces in which the model is undefined."""
        return np.isnan(self.sides) & (self.starts < np.inf)

    @property
    def side_below(self) -> Floats:
        """The side of each line's first piece that has one."""
        first = np.argmax(~np.isnan(self.sides), axis=1)
        return self.sides[np.arange(len(first)), first]

    def stretches(self, line: int) -> list[tuple[float, float, float]]:
        """The start, end and side of each piece of one line."""
        used = self.starts[line] < np.inf
        edges = [*np.maximum(self.starts[line, used], self.span[0]).tolist(), self.span[1]]
        return list(zip(edges, edges[1:], self.sides[line, used].tolist(), strict=False))

    def side_at(self, t: Floats) -> Floats:
        """The side at one point of each line, or at many points of a single line."""
        piece = (self.starts <= t[:, None]).sum(axis=1, keepdims=True) - 1
        return np.take_along_axis(self.sides, piece, axis=1)[:, 0]

    def probability(self, reached: Floats, pieces: Flags) -> Floats:
        """The probability of some pieces of each line, given the cdf at `starts`."""
        return np.clip((np.diff(reached, axis=1, append=1.0) * pieces).sum(axis=1), 0, 1)

    @property
    def points(self) -> Floats:
        """The crossings of each line in rising order, padded with NaN."""
        # λ can rest at the target. Leaving it again belongs to the crossing that reached it.
        leaving = np.zeros_like(self.crossed)
        leaving[:, 1:] = (self.sides[:, :-1] == 0) & self.crossed[:, :-1]
        return np.sort(np.where(self.crossed & ~leaving, self.starts, np.nan), axis=1)


class _Cells(NamedTuple):
    line: Integers
    start: Floats
    end: Floats
    first: Floats  # the margin at the start
    last: Floats
    bend: Floats  # the second difference of the margin over the cell that this was half of

    def where(self, chosen: Flags | slice) -> "_Cells":
        return _Cells._make(array[chosen] for array in self)


def _join(parts: list[_Cells]) -> _Cells:
    return _Cells._make(np.concatenate(arrays) for arrays in zip(*parts, strict=True))


def margin_of(growth_rate: Floats, target: float) -> Floats:
    """Nearly λ / target - 1 at the boundary, and never beyond ±2."""
    finite = np.minimum(growth_rate, 1e300)
    return 2 * (finite - target) / (finite + target)


def _side(margin: Floats) -> Floats:
    return np.where(np.abs(margin) <= _NOISE, 0.0, np.sign(margin))


def find_crossings(
    dynamics: Growth,
    lines: Lines,
    parameter: Parameter,
    ends: tuple[float, float],
    target: float,
    *,
    thorough: bool = False,
) -> Crossings:
    """Search lines on which t is the value of `parameter`, from one of `ends` to the other.

    An answer that rests on single lines needs a `thorough` search. One that averages them does not.
    """
    search = _Search(dynamics, lines, target, thorough, np.ones(len(lines), bool))
    nodes = search_nodes(parameter, ends, coarse=True)
    once = dynamics.crosses_once(lines, nodes[0], nodes[-1])
    cells = search.cells(nodes) if once else None
    if cells is None or np.isnan(cells.first + cells.last).any():
        cells = search.cells(search_nodes(parameter, ends, coarse=False))
    opening = cells.where(np.s_[: len(lines)])
    programs = dynamics.programs() if isinstance(dynamics, Dynamics) else None
    kinked = once and any(program.has_kinks for program in programs or ())
    for sure in (once, False):
        changes = search.narrow(cells, sure)
        at_edge = np.isnan(changes.first + changes.last)
        edge, crossing = changes.where(at_edge), changes.where(~at_edge)
        roots, closed_form = search.solve(crossing)
        if not (sure and kinked and search.rests(crossing, roots)):
            break
    line = np.concatenate([opening.line, edge.line, crossing.line])
    # An edge is put at the end of its cell at which the model is defined.
    edges = np.where(np.isnan(edge.first), edge.end, edge.start)
    start = np.concatenate([opening.start, edges, roots])
    side = _side(np.concatenate([opening.first, edge.last, crossing.last]))
    cell_start = np.concatenate([opening.start - np.inf, edge.start, crossing.start])
    order = np.lexsort((cell_start, line))
    place = line[order], _rank(line[order])
    shape = len(lines), int(place[1].max(initial=0)) + 1
    starts, sides, crossed = np.full(shape, np.inf), np.full(shape, np.nan), np.zeros(shape, bool)
    starts[place], sides[place] = start[order], side[order]
    crossed[place] = order >= len(line) - len(roots)
    starts[:, 0] = -np.inf
    span = float(nodes[0]), float(min(nodes[-1], np.max(lines.last)))
    return Crossings(starts, sides, crossed, closed_form, search.complete, span)


def search_nodes(parameter: Parameter, ends: tuple[float, float], coarse: bool) -> Floats:
    """Points spaced evenly near the nominal value, and geometrically far from it."""
    scale, centre = parameter.scale, float(np.clip(parameter.nominal, *ends))
    low = ends[0] if np.isfinite(ends[0]) else centre - _REACH * scale
    high = ends[1] if np.isfinite(ends[1]) else centre + _REACH * scale
    first, last = np.arcsinh([(low - centre) / scale, (high - centre) / scale])
    cells = int((last - first) / 2) + 1 if coarse else max(_CELLS, int(2 * (last - first)))
    inner = centre + scale * np.sinh(np.linspace(first, last, min(cells, 256) + 1)[1:-1])
    # Rates are often undefined below 0 or above 1, so those are tried exactly.
    nodes = np.array([low, high, *inner, *([] if coarse else [centre, 0.0, 1.0])])
    return np.unique(nodes[(nodes >= low) & (nodes <= high)])


def _rank(line: Integers) -> Integers:
    """The position of each item among those of its line, for sorted `line`."""
    return np.arange(len(line)) - np.searchsorted(line, line)


def _best(line: Integers, score: Floats, most: int) -> Flags:
    """On each line, the `most` cells with the highest positive scores."""
    order = np.flatnonzero(score > 0)
    order = order[np.lexsort((-score[order], line[order]))]
    chosen = np.zeros(len(line), bool)
    chosen[order[_rank(line[order]) < most]] = True
    return chosen


@dataclass(frozen=True)
class _Search:
    dynamics: Growth
    lines: Lines
    target: float
    thorough: bool
    complete: Flags

    def margin(self, t: Floats, line: Integers) -> Floats:
        return margin_of(self.dynamics.growth_rate(self.lines[line].at(t)), self.target)

    def cells(self, nodes: Floats) -> _Cells:
        count = len(self.lines)
        places = np.minimum(nodes[:, None], np.broadcast_to(self.lines.last, count))
        rates = np.array([self.dynamics.growth_rate(self.lines.at(t)) for t in places])
        margins, line = margin_of(rates, self.target), np.tile(np.arange(count), len(nodes) - 1)
        ends = (part.ravel() for x in (places, margins) for part in (x[:-1], x[1:]))
        return _Cells._make([line, *ends, np.full(len(line), np.inf)])

    def narrow(self, cells: _Cells, once: bool) -> _Cells:
        """The cells in which the side changes or the model becomes defined or undefined."""
        changes = []
        for depth in range(_HALVINGS + 1):
            first, last = _side(cells.first), _side(cells.last)
            edge = np.isnan(first) != np.isnan(last)
            crossing = np.abs(first - last) > 0
            halve = edge.copy()
            if not once:
                halve |= crossing & (depth < _CROSSING_HALVINGS[self.thorough])
                halve[first == last] = self._suspect(cells.where(first == last))
                if self.thorough and depth <= _HOLE_HALVINGS:
                    halve[~edge] |= self._may_hide_an_edge(cells.where(~edge), depth)
            halve &= (depth < _HALVINGS) & (cells.end > cells.start)
            changes.append(cells.where((edge | crossing) & ~halve))
            if not halve.any():
                break
            cells = self._halves(cells.where(halve))
        return _join(changes)

    @cached_property
    def _most_unproved(self) -> int:
        """How many cells of each line enclosures may follow. Costly ones are for a few lines."""
        cost = self.dynamics.cost(list(self.lines.direction)) * self.dynamics.enclosure_cost
        if cost * len(self.lines) ** 0.5 > 4e6:
            return 0
        spare = 2e7 / (cost * len(self.lines)) if self.thorough else 0
        return int(np.clip(spare, _MOST_UNPROVED, 512))

    def _suspect(self, cells: _Cells) -> Flags:
        """Of cells whose ends lie on one side, those that may reach another side in between."""
        nearest = np.maximum(np.minimum(np.abs(cells.first), np.abs(cells.last)), 100 * _NOISE)
        bent = _best(cells.line, cells.bend / nearest - 0.5, _MOST_BENT)
        box = self.lines[cells.line].box(cells.start, cells.end)
        if not (len(bent) and self._most_unproved and (bounds := self.dynamics.enclose(*box))):
            self.complete[cells.line] = False
            return bent
        low, high = (margin_of(bound, self.target) for bound in bounds)
        # Bounds that do not hold the cell's own ends are no bounds.
        sound = (low <= np.minimum(cells.first, cells.last) + 1e-9) & (
            high >= np.maximum(cells.first, cells.last) - 1e-9
        )
        # Mere slack in the bounds halves with the cell, while a real spike keeps its height.
        side = _side(cells.first)
        overshoot = np.maximum(np.where(side < 0, -2, -low), np.where(side > 0, -2, high))
        overshoot += 2 * _NOISE * (side != 0)  # to rest at the target is to leave a side
        unproved = ~(sound & (overshoot <= _NOISE))
        chosen = bent & unproved | _best(cells.line, overshoot - _NOISE, self._most_unproved)
        self.complete[cells.line[unproved & ~chosen]] = False
        return chosen

    def _may_hide_an_edge(self, cells: _Cells, depth: int) -> Flags:
        """Of cells whose ends are both defined, or both not, those that may differ in between."""
        undefined = np.isnan(cells.first)
        unsure = np.ones(len(undefined), bool)
        if len(unsure) and self._most_unproved:
            known = self.dynamics.defined(*self.lines[cells.line].box(cells.start, cells.end))
            unsure = known != np.where(undefined, -1, 1)
        chosen = _best(cells.line, 1.0 * unsure, self._most_unproved * (depth < _HOLE_HALVINGS))
        self.complete[cells.line[undefined & unsure & ~chosen]] = False
        return chosen

    def _halves(self, cells: _Cells) -> _Cells:
        line, start, end, first, last, _ = cells
        middle = 0.5 * (start + end)
        margin = self.margin(middle, line)
        bend = np.nan_to_num(np.abs(first + last - 2 * margin))
        return _join(
            [
                _Cells(line, start, middle, first, margin, bend),
                _Cells(line, middle, end, margin, last, bend),
            ]
        )

    def rests(self, cells: _Cells, roots: Floats) -> bool:
        """Whether λ stays at the target for a stretch beside a root. That takes a kink."""
        step = 1e-3 * (cells.end - cells.start)
        through = _side(cells.first) * _side(cells.last) < 0
        beside = (self.margin(roots + way * step, cells.line) for way in (-1, 1))
        return bool(through.any()) and any((through & (_side(x) == 0)).any() for x in beside)

    def solve(self, cells: _Cells) -> tuple[Floats, bool]:
        """The crossing in each cell, and whether the closed form gave them."""
        roots = np.full(len(cells.line), np.nan)
        through = _side(cells.first) * _side(cells.last) < 0
        formula = None
        if through.any():
            declining = np.where(cells.first < 0, cells.start, cells.end)[through]
            formula = self.dynamics.closed_form(
                self.lines[cells.line[through]], declining, self.target
            )
            roots[through] = np.nan if formula is None else formula
        rest = ~((roots >= cells.start) & (roots <= cells.end))
        if rest.any():
            # Where λ rests at the target, seek the point at which it leaves.
            level = (_side(cells.first) + _side(cells.last)) * _NOISE
            found = elementwise.find_root(
                lambda t, line, level: self.margin(t, line) - level,
                (cells.start[rest], cells.end[rest]),
                args=(cells.line[rest], level[rest]),
                tolerances={"xrtol": 1e-14, "xatol": 1e-30, "fatol": 4e-16},
            )
            if not found.success.all():
                raise ModelError(
                    f"the model is undefined near {found.bracket[0][~found.success][0]:.6g}, where "
                    "λ changes sides. Set limits that leave this value out."
                )
            roots[rest] = found.x
            # If it leaves at once, the end of the cell is the crossing itself.
            end = np.where(_side(cells.first) == 0, cells.start, cells.end)
            at_end = ~through & (np.abs(roots - end) < 1e-4 * (cells.end - cells.start))
            roots[at_end] = end[at_end]
        return roots, formula is not None
