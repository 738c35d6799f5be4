"""Dense projection matrices, a stack of one for each point, and their dominant eigenvalues.

`values` maps every parameter to an array with one number for each of `count` points. An entry that
is undefined is NaN.
"""

from itertools import product

import numpy as np

from .formulas import rate

#: How many domains' widths the mesh is carried on at each end, to find who is evicted.
REACH = 2


def radius(stack):
    defined = np.isfinite(stack).all(axis=(1, 2))
    found = np.full(len(stack), np.nan)
    found[defined] = np.abs(np.linalg.eigvals(stack[defined])).max(axis=1)
    return found


def parts(tables, values, count):
    """Stacks that sum to the matrices: survival and reproduction, if the model tells them apart."""
    if "leslie" in tables:
        return _leslie(tables["leslie"]["classes"], values, count)
    if "states" in tables:
        return _integral(tables["states"], tables["transitions"], values, count)
    grids = tables["matrix"]
    keys = ["rows"] if "rows" in grids else ["survival", "reproduction"]
    return [_grid(grids[key], values, count) for key in keys]


def _grid(rows, values, count):
    stack = np.zeros((count, len(rows), len(rows)))
    for i, j in product(range(len(rows)), repeat=2):
        if rows[i][j] != 0:
            stack[:, i, j] = rate(rows[i][j], values)
    return stack


def _leslie(classes, values, count):
    ages = [each for each in classes for _ in range(each.get("count", 1))]
    survival, reproduction = np.zeros((2, count, len(ages), len(ages)))
    for age, each in enumerate(ages):
        survival[:, min(age + 1, len(ages) - 1), age] = rate(each["survival"], values)
        reproduction[:, 0, age] = rate(each.get("fertility", 0), values)
    return [survival, reproduction]


def _ages(state):
    first, last = state.get("ages", [0, 0])
    return range(first, last + 1)


def _classes(state):
    lifelong = state.get("lifelong", {"values": [0], "weights": [1]})
    return dict(zip(lifelong["values"], lifelong["weights"], strict=True))


def _mesh(state, reach=0):
    """The midpoints and their spacing."""
    if "domain" not in state:
        return np.zeros(1), 1.0
    (low, high), mesh = state["domain"], state["mesh"]
    width = (high - low) / mesh
    return low + width * (np.arange(-reach * mesh, (reach + 1) * mesh) + 0.5), width


def _kernel(transition, source, destination, values, count):
    eviction = transition.get("eviction", "none")
    x, (y, width) = _mesh(source)[0], _mesh(destination, REACH * (eviction != "none"))
    flows = rate(transition["kernel"], values | {"x": x, "y": y[:, None]}) * width
    flows = np.broadcast_to(flows, (count, len(y), len(x)))
    if eviction == "none":
        return flows
    below, inside, above = np.split(flows, np.array([REACH, REACH + 1]) * destination["mesh"], 1)
    if eviction == "renormalise":
        kept = inside.sum(axis=1, keepdims=True)
        return inside * flows.sum(axis=1, keepdims=True) / np.where(kept > 0, kept, 1)
    inside = inside.copy()
    inside[:, 0] += below.sum(axis=1)
    inside[:, -1] += above.sum(axis=1)
    return inside


def _arrivals(transition, state, age, q):
    """The (age, class, share) in which those of `age` and class `q` arrive in `state`."""
    ages = _ages(state)
    if transition["kind"] == "reproduction" or transition["from"] != transition["to"]:
        return [(ages[0], born, share) for born, share in _classes(state).items()]
    if age + 1 in ages:
        return [(age + 1, q, 1)]
    return [(age, q, 1)] if "ages" not in state or state.get("last_age") == "stays" else []


def _integral(states, transitions, values, count):
    where, size = {}, 0
    for name, state in states.items():
        for age, q in product(_ages(state), _classes(state)):
            where[name, age, q] = slice(size, size := size + state.get("mesh", 1))
    stacks = {kind: np.zeros((count, size, size)) for kind in ("survival", "reproduction")}
    values = {name: column[:, None, None] for name, column in values.items()}
    for each in transitions:
        source, destination = states[each["from"]], states[each["to"]]
        for age, q in product(_ages(source), _classes(source)):
            flows = _kernel(each, source, destination, values | {"a": age, "q": q}, count)
            for *arrival, share in _arrivals(each, destination, age, q):
                block = where[each["to"], *arrival], where[each["from"], age, q]
                stacks[each["kind"]][:, *block] += share * flows
    return list(stacks.values())
