"""The stable population of an integral model, and its kernels on the mesh."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uncertain_pm import limits
from uncertain_pm.arrays import Floats, Values
from uncertain_pm.core.sparse import SparseSpectrum, sparse_reproductive_rate
from uncertain_pm.core.spectrum import Spectrum, is_primitive, net_reproductive_rate
from uncertain_pm.models.choices import lifetime_doubts
from uncertain_pm.models.dynamics import Demography, Labelled
from uncertain_pm.models.integral import assembly, ends
from uncertain_pm.models.integral.transitions import Transition
from uncertain_pm.models.integral.variants import FINER, WIDER, fits

if TYPE_CHECKING:
    from uncertain_pm.models.integral.model import Integral

_DENSE, _MOST_KERNEL_CELLS = 200, 4_000_000


def spectrum_of(model: "Integral", point: Values, matrix: Any) -> Spectrum | SparseSpectrum:
    if model.layout.size <= _DENSE:
        return Spectrum(matrix.toarray())
    return SparseSpectrum(matrix, float(model.growth_rate(point)[0]))


def _lifetime(survival: Any, reproduction: Any, dense: int = _DENSE) -> float:
    if survival.shape[0] <= dense:
        return net_reproductive_rate(survival.toarray(), reproduction.toarray())
    return sparse_reproductive_rate(survival, reproduction)


def _lifetime_of(point: Values, model: "Integral") -> float:
    """R0 under another numerical choice. NaN if that is undefined or too large."""
    kinds = ("survival", "reproduction")
    sizes = (assembly.entries(t for t in model.transitions if t.kind == kind) for kind in kinds)
    if max(sizes) > limits.ASSEMBLED_CELLS or np.isnan(model.growth_rate(point)[0]):
        return np.nan
    survival, reproduction = (model.sparse(point, kind) for kind in kinds)
    return _lifetime(survival, reproduction, dense=50)  # a check needs speed more than digits


def _first_defined(models: Iterable["Integral"], point: Values) -> float:
    rates = (model.growth_rate(point)[0] for model in models if fits(model))
    return next((rate for rate in rates if np.isfinite(rate)), np.nan)


def describe(model: "Integral", point: Values, names: Sequence[str]) -> Demography:
    layout, variants = model.layout, model.variants(point)
    survival, reproduction = (model.sparse(point, kind) for kind in ("survival", "reproduction"))
    matrix = survival + reproduction
    spectrum = spectrum_of(model, point, matrix)
    right, left = spectrum.vectors
    lifetime = _lifetime(survival, reproduction)
    # One axis of sizes serves all states, end to end.
    edges = np.cumsum([0, *(state.mesh for state in layout.states)])
    points = int(edges[-1]) if len(model.transitions) * edges[-1] ** 2 <= _MOST_KERNEL_CELLS else 0
    kernels = np.zeros((3, len(model.transitions), points, points))
    sensitivity, lost = np.zeros(len(names)), np.zeros(len(model.transitions))
    for k, t in enumerate(model.transitions):
        slopes = {
            j: t.unfactored.program.derivative([n])
            for j, n in enumerate(names)
            if n in t.whole.program.names
        }
        sums, present = np.zeros((4, t.end.mesh, t.start.mesh)), layout.part(right, t.source)
        for age, to in t.routes:
            flows, value = t.matrices(point, age), layout.part(left, t.target)[to]
            value = value if t.keeps_class else (np.array(t.end.class_weights) @ value)[None]
            weights = value[:, :, None] * present[age][:, None, :]
            sums[:3] += [
                (flows * present[age][:, None]).sum(0),
                weights.sum(0),
                (weights * flows).sum(0),
            ]
            for j, derivative in slopes.items():
                sensitivity[j] += np.sum(
                    weights * t.slopes(point, age, derivative, names[j]), where=weights != 0
                )
        cut = variants.model.transitions[k]
        lost[k] = sum((ends.evicted(cut, point, side) * present).sum() for side in (0, 1))
        with np.errstate(all="ignore"):
            lost[k] /= lost[k] + sums[0].sum() or 1
            cell = t.start.width * t.end.width
            own = [
                sums[0] / present.sum(axis=(0, 1)) / t.end.width,
                sums[1] / t.start.width,
                sums[2] / spectrum.growth_rate / cell,
            ]
        if points:
            kernels[
                :, k, edges[t.target] : edges[t.target + 1], edges[t.source] : edges[t.source + 1]
            ] = own
    primitive, mixes = is_primitive(matrix), _mixes_at_birth(reproduction)
    others = {FINER: [variants.finer], WIDER: variants.wider()}
    continuous = any(state.domain for state in layout.states)
    changed = {words: _first_defined(x, point) for words, x in others.items() if continuous}
    dims = ("transition", "y", "x")
    extras = {
        "power_positive": Labelled(
            (), np.int8(primitive), "The kernel is power-positive (1 yes, 0 no)"
        ),
        "mixes_at_birth": Labelled((), np.int8(mixes), "It mixes at birth (1 yes, 0 no)"),
        "growth_finer_mesh": Labelled((), changed.get(FINER, np.nan), f"λ on {FINER}"),
        "growth_wider_domain": Labelled((), changed.get(WIDER, np.nan), f"λ on {WIDER}"),
        "evicted": Labelled(("transition",), lost, "Share of the flow lost from the domain"),
        "stable_density": Labelled(
            ("stage",), right / layout.coordinates["width"], "Stable density"
        ),
        "kernel": Labelled(dims, kernels[0], "Kernel"),
        "sensitivity_kernel": Labelled(dims, kernels[1], "Sensitivity"),
        "elasticity_kernel": Labelled(dims, kernels[2], "Elasticity"),
    }
    notes = [
        f"{t.place} ({t.name}) loses {share:.2%} of its flow from the domain."
        for t, share in zip(model.transitions, lost, strict=True)
        if share > 1e-4
    ]
    notes += [
        f"{t.place} ({t.name}) does not die away beyond the domain, so evicted is undefined."
        for t, share in zip(model.transitions, lost, strict=True)
        if np.isnan(share) and np.isfinite(right).all()
    ]
    notes += [
        f"λ on {words} could not be found: the formulas or the limits do not allow it."
        for words, x in changed.items()
        if np.isnan(x)
    ]
    notes += [] if points else ["The kernels are too large to keep on this mesh."]
    notes += [] if layout.size <= 1000 else ["The matrix is too large to list. See the kernels."]
    doubts = (
        []
        if primitive or mixes
        else [
            "The kernel is neither power-positive nor mixing at birth, so the population need "
            "not settle to the stable distribution (Ellner and Rees 2006)."
        ]
    )
    return Demography(
        spectrum.growth_rate,
        right,
        left,
        spectrum.damping_ratio,
        lifetime,
        sensitivity,
        matrix.toarray() if layout.size <= 1000 else None,
        extras,
        _coordinates(model, points, model.transitions),
        notes,
        doubts + lifetime_doubts(model, point, lifetime, partial(_lifetime_of, point)),
    )


def _mixes_at_birth(reproduction: Any) -> bool:
    """Whether all parents have offspring of the same kinds, if in different proportions."""
    born = reproduction > 0
    kinds = born.sum(axis=0)
    return bool(born.nnz and (kinds[kinds > 0] == np.count_nonzero(born.sum(axis=1))).all())


def _coordinates(
    model: "Integral", points: int, transitions: Sequence[Transition]
) -> dict[str, Labelled]:
    states, labels = (
        model.layout.states,
        {"state": "State", "size": "Size", "age": "Age", "q": "Class q", "width": "Cell width"},
    )
    found = {
        key: Labelled(("stage",), values, labels[key])
        for key, values in model.layout.coordinates.items()
    }
    sizes: Floats = np.concatenate([state.midpoints() for state in states])[:points]
    counts = [state.mesh for state in states]
    for axis, when in (("x", "now"), ("y", "next step")):
        found[axis] = Labelled((axis,), sizes, f"Size {when}")
        found[f"{axis}_state"] = Labelled(
            (axis,), np.repeat([s.name for s in states], counts)[:points], f"State {when}"
        )
        found[f"{axis}_width"] = Labelled(
            (axis,), np.repeat([s.width for s in states], counts)[:points], f"Cell width {when}"
        )
    names = np.array([f"{k}: {t.name}" for k, t in enumerate(transitions, 1)])
    found["from_state"] = Labelled(
        ("transition",), np.array([t.start.name for t in transitions]), "From"
    )
    found["to_state"] = Labelled(("transition",), np.array([t.end.name for t in transitions]), "To")
    return found | {"transition": Labelled(("transition",), names, "Transition")}
