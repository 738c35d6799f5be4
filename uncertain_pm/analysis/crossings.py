"""Where lines through the parameters cross λ = target, and the side of each piece between.

Every value examined is the dominant eigenvalue, so no crossing of another can be mistaken for it.
A line is cut into cells. A cell whose ends lie on different sides holds a crossing. Unless the
model proves that there is at most one, cells that could hide a pair are halved until they cannot.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from uncertain_pm.arrays import Flags, Floats, Integers
from uncertain_pm.errors import ModelError
from uncertain_pm.models.dynamics import Growth
from uncertain_pm.parameters.parameter import Parameter
from uncertain_pm.parameters.space import Lines

#: Lines searched at once.
BATCH = 4096

_NOISE = 1e-12  # λ this close to the target is at it, as far as rounding can tell
_REACH = 1e9  # an unbounded search ends this many of the parameter's scales from its nominal value
_CELLS = 16
_CROSSING_HALVINGS = 8  # a cell that holds one crossing could hold three
_HALVINGS = 44
_MOST_BENT, _MOST_UNPROVED = 256, 8  # cells followed on each line


@dataclass(frozen=True)
class Crossings:
    """Each line in pieces: piece k begins at `starts[line, k]` and lies on `sides[line, k]`.

    The first piece begins at -inf, and unused ones at +inf. A piece that `crossed` marks begins
    on the boundary; the others begin where the model becomes defined.
    """

    starts: Floats
    sides: Floats  # NaN on a line that is undefined throughout
    crossed: Flags
    closed_form: bool
    partly_undefined: bool

    def side_at(self, t: Floats) -> Floats:
        """The side at one point of each line, or at many points of a single line."""
        piece = (self.starts <= t[:, None]).sum(axis=1, keepdims=True) - 1
        return np.take_along_axis(self.sides, piece, axis=1)[:, 0]

    def probability(self, reached: Floats, side: int = 1) -> Floats:
        """The probability of one side on each line, given the cdf at `starts`."""
        masses = np.diff(reached, axis=1, append=1.0)
        return np.clip((masses * (self.sides == side)).sum(axis=1), 0, 1)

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

    def where(self, chosen: Flags) -> "_Cells":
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
    dynamics: Growth, lines: Lines, parameter: Parameter, ends: tuple[float, float], target: float
) -> Crossings:
    """Search lines on which t is the value of `parameter`, from one of `ends` to the other."""
    search = _Search(dynamics, lines, target)
    nodes = search_nodes(parameter, ends, coarse=True)
    once = dynamics.crosses_once(lines, nodes[0], nodes[-1])
    cells = search.cells(nodes) if once else None
    if cells is None or np.isnan(cells.first + cells.last).any():
        cells = search.cells(nodes := search_nodes(parameter, ends, coarse=False))
    return _pieces(search, cells, once, _HALVINGS)


def scan_crossings(dynamics: Growth, lines: Lines, nodes: Floats, target: float) -> Crossings:
    """The crossings that show as changes of side from node to node, with no search for others."""
    search = _Search(dynamics, lines, target)
    return _pieces(search, search.cells(nodes), True, _CROSSING_HALVINGS)


def _pieces(search: "_Search", cells: _Cells, once: bool, halvings: int) -> Crossings:
    opening = cells.where((cells.start == cells.start[0]) & ~np.isnan(cells.first))
    changes, undefined = search.narrow(cells, once, halvings)
    entering = changes.where(np.isnan(changes.first))
    crossing = changes.where(~np.isnan(changes.first + changes.last))
    roots, closed_form = search.solve(crossing)
    line = np.concatenate([opening.line, entering.line, crossing.line])
    start = np.concatenate([opening.start, entering.end, roots])
    side = _side(np.concatenate([opening.first, entering.last, crossing.last]))
    cell_start = np.concatenate([opening.start - np.inf, entering.start, crossing.start])
    order = np.lexsort((cell_start, line))
    place = line[order], _rank(line[order])
    shape = len(search.lines), int(place[1].max(initial=0)) + 1
    starts, sides, crossed = np.full(shape, np.inf), np.full(shape, np.nan), np.zeros(shape, bool)
    starts[place], sides[place] = start[order], side[order]
    crossed[place] = order >= len(line) - len(roots)
    starts[:, 0] = -np.inf
    return Crossings(starts, sides, crossed, closed_form, undefined)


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

    def margin(self, t: Floats, line: Integers) -> Floats:
        return margin_of(self.dynamics.growth_rate(self.lines[line].at(t)), self.target)

    def cells(self, nodes: Floats) -> _Cells:
        count = len(self.lines)
        margins = np.array(
            [self.dynamics.growth_rate(self.lines.at(np.full(count, t))) for t in nodes]
        )
        margins = margin_of(margins, self.target)
        line = np.tile(np.arange(count), len(nodes) - 1)
        start, end = nodes[:-1].repeat(count), nodes[1:].repeat(count)
        return _Cells(
            line, start, end, margins[:-1].ravel(), margins[1:].ravel(), np.full(len(line), np.inf)
        )

    def narrow(self, cells: _Cells, once: bool, halvings: int) -> tuple[_Cells, bool]:
        """The cells in which the side changes or the model becomes defined or undefined."""
        changes, undefined = [], False
        for depth in range(halvings + 1):
            first, last = _side(cells.first), _side(cells.last)
            edge = np.isnan(first) != np.isnan(last)
            crossing = np.abs(first - last) > 0
            undefined |= bool(np.isnan(first + last).any())
            halve = edge.copy()
            if not once:
                halve |= crossing & (depth < _CROSSING_HALVINGS)
                halve[first == last] = self._suspect(cells.where(first == last))
            halve &= depth < halvings
            changes.append(cells.where((edge | crossing) & ~halve))
            if not halve.any():
                break
            cells = self._halves(cells.where(halve))
        return _join(changes), undefined

    def _suspect(self, cells: _Cells) -> Flags:
        """Of cells whose ends lie on one side, those that may reach the other side in between."""
        nearest = np.maximum(np.minimum(np.abs(cells.first), np.abs(cells.last)), 100 * _NOISE)
        bent = _best(cells.line, cells.bend / nearest - 0.5, _MOST_BENT)
        box = self.lines[cells.line].box(cells.start, cells.end)
        # Costly bounds are for a few lines only. On many, the sampled draws are the check.
        cost = self.dynamics.cost(list(self.lines.direction)) * self.dynamics.enclosure_cost
        if (
            len(bent) == 0
            or cost * len(self.lines) ** 0.5 > 4e6
            or (bounds := self.dynamics.enclose(*box)) is None
        ):
            return bent
        # Mere slack in the bounds halves with the cell, while a real spike keeps its height.
        low, high = margin_of(bounds[0], self.target), margin_of(bounds[1], self.target)
        overshoot = np.where(cells.first > 0, -low, high) * (_side(cells.first) != 0)
        cleared = (overshoot <= 0) & (_side(cells.first) != 0)
        return bent & ~cleared | _best(cells.line, overshoot - _NOISE, _MOST_UNPROVED)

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
