"""The whole model as one sparse matrix, at a single point. Sampling never needs it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from uncertain_pm import limits
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError
from uncertain_pm.models.integral.operator import Flow, Operator
from uncertain_pm.models.integral.states import Layout
from uncertain_pm.models.integral.transitions import Transition

#: A transition, and its flows (class, y, x) out of each age.
Part = tuple[Transition, Callable[[int], Floats]]


def entries(transitions: Iterable[Transition]) -> int:
    return sum(
        len(t.routes)
        * t.start.shape[1]
        * t.start.mesh
        * t.end.mesh
        * (1 if t.keeps_class else t.end.shape[1])
        for t in transitions
    )


def assemble(layout: Layout, parts: Iterable[Part]) -> Any:
    parts = list(parts)
    cells = entries(t for t, _ in parts)
    if cells > limits.ASSEMBLED_CELLS:
        raise ModelError(
            f"this needs the whole matrix, which has {cells:,} entries; the limit is "
            f"{limits.ASSEMBLED_CELLS:,}. Use a coarser mesh or fewer classes."
        )
    firsts = np.cumsum([0, *(state.shape[0] for state in layout.states)])
    sizes = [state.shape[1] * state.mesh for state in layout.states for _ in range(state.shape[0])]
    blocks: dict[tuple[int, int], Any] = {
        (k, k): sparse.csr_array((n, n)) for k, n in enumerate(sizes)
    }
    for t, flows in parts:
        for age, to in t.routes:
            if t.keeps_class:
                block = sparse.block_diag(list(map(sparse.csr_array, flows(age))), "csr")
            else:
                block = sparse.csr_array(np.kron(t.end.mix, np.hstack(list(flows(age)))))
            key = firsts[t.target] + to, firsts[t.source] + age
            blocks[key] = blocks[key] + block if key in blocks else block
    grid = [[blocks.get((i, j)) for j in range(len(sizes))] for i in range(len(sizes))]
    return sparse.block_array(grid, format="csr")


def of_draw(operator: Operator, draw: int) -> Any:
    def part(flow: Flow) -> Part:
        t, core = (
            flow.transition,
            flow.target[:, None, None, :, None] if flow.core is None else flow.core,
        )
        leaving = (flow.scale[0] * flow.steady * flow.varying)[0, :, :, None]
        shape = (*t.start.shape[:2], t.end.mesh, t.start.mesh)
        return (
            t,
            lambda age: np.broadcast_to(core[0], shape)[age] * np.broadcast_to(leaving, shape)[age],
        )

    return assemble(operator.layout, map(part, operator.take([draw]).flows))
