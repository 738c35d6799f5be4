"""Plan the elimination once, from the pattern of entries that can be non-zero."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from uncertain_pm.arrays import Flags, Integers


class Block(NamedTuple):
    """A block with its stages in the order of elimination, and a *slot* for each entry.

    The diagonal takes the first slots. Stage k's entries below it are the slots from lower[k] to
    lower[k + 1], and those to its right run from upper[k] to upper[k + 1].
    """

    source: Integers  # the row of the values that fills each slot; -1 for zero
    row: Integers
    column: Integers
    lower: Integers
    upper: Integers
    slot_of: Integers  # [row, column] -> slot
    #: If every stage lies a fixed number of steps from the last, as in a Leslie matrix: the slots
    #: that are not zero, nearest first, and for each the steps to the stage that it leaves.
    graded: Integers
    order: Integers  # the original number of each stage
    power_steps: int


def components(linked: Flags) -> list[Integers]:
    """The strongly connected sets of stages: within each, every stage leads to every other."""
    count, labels = connected_components(csr_array(linked), connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def plan_block(source: Integers, last: int | None = None) -> Block:
    """Plan a square block, given the row of the values behind each entry (-1 for zero)."""
    linked = source >= 0
    order, filled = _least_fill_order(linked, _hub(linked) if last is None else last)
    source, filled = source[np.ix_(order, order)], filled[np.ix_(order, order)]
    stages = np.arange(len(source))
    lower_column, lower_row = np.nonzero(np.tril(filled, -1).T)
    upper_row, upper_column = np.nonzero(np.triu(filled, 1))
    row = np.concatenate([stages, lower_row, upper_row])
    column = np.concatenate([stages, lower_column, upper_column])
    edges = np.arange(len(source) + 1)
    lower = len(source) + np.searchsorted(lower_column, edges)
    upper = lower[-1] + np.searchsorted(upper_row, edges)
    slot_of = np.zeros(source.shape, np.uint32)
    slot_of[row, column] = np.arange(len(row))
    # Dense blocks mix quickly, and a power step costs a small part of an elimination.
    steps = int(4 * np.diff(lower) @ np.diff(upper)) // max(int(linked.sum()), 1)
    return Block(
        source[row, column].astype(np.int32),
        row.astype(np.uint32),
        column.astype(np.uint32),
        lower.astype(np.uint32),
        upper.astype(np.uint32),
        slot_of,
        _graded(source >= 0, slot_of),
        np.array(order),
        steps if steps >= 8 else 1,
    )


def _graded(linked: Flags, slot_of: Integers) -> Integers:
    last = len(linked) - 1
    steps = dijkstra(csr_array(linked.T), indices=last, unweighted=True)
    to, start = np.nonzero(linked)
    if np.isinf(steps).any() or not ((to == last) | (steps[to] == steps[start] + 1)).all():
        return np.zeros((0, 2), np.uint32)
    pairs = np.column_stack([slot_of[to, start], steps[start]]).astype(np.uint32)
    return pairs[np.argsort(steps[start], kind="stable")]


def _hub(linked: Flags) -> int:
    """The stage on the most loops, usually the newborn. Loops that miss it put poles below λ."""

    def loops_without(stage: int) -> int:
        rest = linked.copy()
        rest[stage] = False
        labels = connected_components(csr_array(rest), connection="strong")[1]
        same = rest & (labels[:, None] == labels)
        return int(2 * same.sum() - same.trace())

    busiest = np.argsort(-linked.sum(axis=0) * linked.sum(axis=1), kind="stable")[:6]
    return 0 if linked.all() else min((int(stage) for stage in busiest), key=loops_without)


def _least_fill_order(linked: Flags, last: int) -> tuple[list[int], Flags]:
    """Markowitz's order, and the pattern once elimination has filled it in."""
    filled = linked.copy()
    left = np.ones(len(filled), bool)
    inflows, outflows = (filled.sum(axis=axis) - filled.diagonal() for axis in (1, 0))
    order: list[int] = []
    while (inflows[left] < left.sum() - 1).any():  # once the rest is full, any order will do
        cost = np.where(left, inflows * outflows, np.inf)
        cost[last] = np.inf
        stage = int(np.argmin(cost))
        order.append(stage)
        left[stage] = False
        rows = np.flatnonzero(filled[:, stage] & left)
        columns = np.flatnonzero(filled[stage] & left)
        added = ~filled[np.ix_(rows, columns)] & (rows[:, None] != columns)
        inflows[rows] += added.sum(axis=1) - 1
        outflows[columns] += added.sum(axis=0) - 1
        filled[np.ix_(rows, columns)] = True
    left[last] = False
    return [*order, *np.flatnonzero(left).tolist(), last], filled
