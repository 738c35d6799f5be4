"""The model as users hold it: parameters, dynamics, and the words that go with them."""

import html
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from uncertain_pm.arrays import Floats, Values, take
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.models.choices import Choices
from uncertain_pm.models.dynamics import Dynamics
from uncertain_pm.models.pinning import widening
from uncertain_pm.models.priors import pull_of_priors
from uncertain_pm.parameters.space import Space
from uncertain_pm.reading import Reading
from uncertain_pm.sampling.design import Design

#: A distribution that makes the model undefined with at least this probability is refused for
#: every seed. Rarer values are refused when they are drawn.
_TAIL = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A population model with its uncertain parameters. It never changes.

    Get one from `load`, `loads`, `example`, or a function such as `matrix_model`.
    `text` is its model file, before any `fix`; it is empty if the model holds a Python function.
    """

    name: str
    source: str
    time_step: str
    text: str
    _space: Space
    _dynamics: Dynamics
    _fixes: tuple[dict[str, float], ...] = ()
    _scenarios: dict[str, dict[str, float]] = field(default_factory=dict)
    _reading: Reading = field(default_factory=Reading)

    def __post_init__(self) -> None:
        if fault := self._dynamics.fault(self._space.nominal):
            nominal = self._space.nominal
            where = listed(f"{name} = {nominal[name]:g}" for name in fault.names)
            raise ModelError(f"{fault.problem}{f', at {where}' if where else ''}.")

    def __repr__(self) -> str:
        uncertain = listed(self.uncertain) or "none"
        return f"<Model {self.name!r}: {len(self.stages)} stages; uncertain: {uncertain}>"

    def _repr_html_(self) -> str:
        def row(cells: Iterable[object], tag: str = "td") -> str:
            return (
                "<tr>"
                + "".join(
                    f'<{tag} style="text-align:left">{html.escape(str(x))}</{tag}>' for x in cells
                )
                + "</tr>"
            )

        shown = list(self._space.parameters.values())[:50]
        rows = [row((p.name, p.label, f"{p.nominal:g} {p.unit}", p.uncertainty)) for p in shown]
        rows = (
            [row(("Parameter", "Description", "Nominal value", "Uncertainty"), "th"), *rows]
            if rows
            else []
        )
        return (  # the classes keep a notebook from reading dollar signs as mathematics
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(self.name)}</b><br>'
            f"λ = {self.growth_rate():.6g} at the nominal values; {len(self.stages):,} stages; "
            f"{len(self.uncertain)} of {len(self.parameters)} parameters uncertain</p>"
            f"<table>{''.join(rows)}</table></div>"
        )

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages."""
        return self._dynamics.stages

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of all parameters."""
        return tuple(self._space.parameters)

    @property
    def uncertain(self) -> tuple[str, ...]:
        """The names of the parameters that are sampled."""
        return tuple(self._space.uncertain)

    @property
    def nominal(self) -> dict[str, float]:
        """The nominal value of each parameter."""
        return dict(self._space.nominal)

    @property
    def scenarios(self) -> dict[str, dict[str, float]]:
        """The values that each named scenario sets."""
        return {name: dict(values) for name, values in self._scenarios.items()}

    def fix(self, /, **values: float) -> "Model":
        """A copy with some parameters pinned, as in `model.fix(x=0.8)`.

        A pinned parameter keeps its limits and loses its uncertainty and its correlations: the
        others keep their distributions, which can widen that of λ. The other shares of a Dirichlet
        divide what is left.
        """
        space = self._space.pinned(values)
        pinned = {name: space.nominal[name] for name in values}
        return replace(self, _space=space, _fixes=(*self._fixes, pinned)) if values else self

    def matrix(self, /, **values: float) -> Floats:
        """The projection matrix at the nominal values, or with some of them changed."""
        model = self.fix(**values)
        return model._dynamics.projection(model._space.nominal).matrix

    def growth_rate(self, /, **values: Any) -> Floats:
        """λ with the parameters at their nominal values, or at the numbers or arrays given."""
        arrays = {name: self._checked(name, value) for name, value in values.items()}
        try:
            shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        except ValueError:
            raise ModelError(f"the arrays for {listed(arrays)} have different shapes.") from None
        flat = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
        points = self._space.moved(self._space.nominal, flat)
        return self._defined(points, self._dynamics.growth_rate(points)).reshape(shape)[()]

    # What follows is for the analyses.

    @property
    def _movable(self) -> list[str]:
        used = set(self._dynamics.names) - self._space.frozen
        return [name for name in self.parameters if name in used]

    @property
    def _rows(self) -> int:
        """How many joint draws limit what is known of λ: none, if only other parameters move it."""
        space = self._space
        idle = space.joint.columns.keys().isdisjoint(self._dynamics.names)
        return space.rows_alone if idle else space.joint.rows

    def _checked(self, name: str, values: Any) -> Floats:
        """The user's values for a parameter, as an array."""
        parameter = self._space[name]
        with at(name):
            try:
                array = np.asarray(values).astype(float, casting="same_kind")
            except (TypeError, ValueError):
                raise ModelError("its values must be numbers.") from None
            if array.size == 0 or not np.isfinite(array).all():
                raise ModelError("give one or more values, all of them finite.")
            parameter.check_within_limits(array)
        return array

    def _defined(self, values: Values, answers: Floats, drawn: bool = False) -> Floats:
        """`answers`, unless the model is undefined at one of `values`; then say where and why."""
        undefined = np.isnan(answers)
        if not undefined.any():
            return answers
        problem, moved, where = self._fault_at(take(values, int(np.argmax(undefined))))
        if not drawn:
            raise ModelError(f"{problem}, at {where}.")
        raise ModelError(
            f"{problem}, when the sampler draws {where}. Narrow what {listed(moved)} can be: add "
            "limits = [low, high], use a distribution that stays in range (beta, gamma, "
            "lognormal), or make shares of a whole a [[dirichlet]]."
        )

    def _fault_at(self, point: Values) -> tuple[str, Sequence[str], str]:
        """Why the model is undefined at a point, the parameters to blame, and their values."""
        problem, names = self._dynamics.fault(point) or ("λ cannot be computed", self.parameters)
        moved = [name for name in names if point[name] != self._space.nominal[name]] or names
        shown = [*moved, *(name for name in names if name in self._fixed and name not in moved)]
        return problem, moved, listed(f"{name} = {point[name]:.6g}" for name in shown)

    @cached_property
    def _doubts(self) -> tuple[str, ...]:
        """Warnings about the model at its nominal values."""
        used = {
            *self._dynamics.names,
            *self._space.group_of,
            *self._space.copula.names,
            *self._space.joint.columns,
        }
        idle = [name for name in self.uncertain if name not in used]
        tied = (self._space.unset or self._space).joint.tied(self._dynamics.names)
        apart = (
            f"{listed(tied)} are tied in the draws, as shares of a whole are. Sampling keeps the "
            "tie. Whatever moves or sets one alone breaks it: tipping values, distances, "
            "boundaries and elasticities. If they are shares, write one as 1 less the others."
        )
        return (
            *self._reading.doubts,
            *[apart] * bool(tied),
            *(doubt for p in self._space.parameters.values() for doubt in p.doubts),
            *([f"The model never uses the uncertain {listed(idle)}."] if idle else []),
            *self._dynamics.doubts(self._space.nominal),
        )

    def _idle(self, names: Iterable[str]) -> list[str]:
        """A warning if the user sets parameters that do nothing."""
        used = {*self._dynamics.names, *self._space.group_of}
        idle = [name for name in dict.fromkeys(names) if name not in used]
        return [f"The model never uses {listed(idle)}, so setting it changes nothing."] * bool(idle)

    @cached_property
    def _choices(self) -> Choices:
        return Choices(self._dynamics, self._space.nominal)

    @cached_property
    def _sampling_doubts(self) -> tuple[str, ...]:
        """All warnings, after trying the tails and a fixed set of draws, whatever the seed."""
        if not (axes := len(self.uncertain)):
            return self._doubts
        count = 2 ** int(np.clip(np.log2(2e8 / self._dynamics.cost(self.uncertain)), 4, 12))
        for unit in (self._tails, Design("sobol", count, axes, 0, stream=(0,)).points(0)):
            draws = self._space.draw(unit)
            self._defined(draws, self._dynamics.side(draws, 1.0), drawn=True)
        numerical = self._choices.doubts_in_draws(draws)
        if count < 1024:  # what follows needs no λ, and so can afford more
            draws = self._space.draw(Design("sobol", 1024, axes, 0, stream=(0,)).points(0))
        return (
            *self._doubts,
            *self._dynamics.doubts_about(draws, self._space.nominal),
            *numerical,
            *pull_of_priors(self._space, self._dynamics, draws),
            *self._pinning_doubts,
        )

    @property
    def _tails(self) -> Floats:
        """Points of the unit cube with one parameter far out, and the others at their medians."""
        axes = len(self.uncertain)
        tails = np.full((axes, 2 * axes), 0.5)
        tails[np.arange(axes).repeat(2), np.arange(2 * axes)] = [_TAIL, 1 - _TAIL] * axes
        return tails

    @cached_property
    def _pinning_doubts(self) -> list[str]:
        return widening(self._space, self._dynamics, self._fixed)

    @property
    def _fixed(self) -> dict[str, float]:
        return {name: value for step in self._fixes for name, value in step.items()}
