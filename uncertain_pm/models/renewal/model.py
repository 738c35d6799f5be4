"""The renewal model behind the common interface."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Flags, Floats, Integers, Values, count_of, slices, take
from uncertain_pm.core.spectrum import Spectrum
from uncertain_pm.errors import ModelError, at, shown
from uncertain_pm.formulas.program import Builder, Program
from uncertain_pm.models.choices import lifetime_doubts
from uncertain_pm.models.dynamics import (
    Choice,
    Demography,
    Dynamics,
    Fault,
    Labelled,
    Projection,
    Split,
    Transients,
)
from uncertain_pm.models.findings import extrapolated
from uncertain_pm.models.grids import read_formula
from uncertain_pm.models.renewal import variants
from uncertain_pm.models.renewal.course import RenewalTransients
from uncertain_pm.models.renewal.enclosure import defined, enclose
from uncertain_pm.models.renewal.schedule import Rates, intrinsic_rate

_VARIABLES = {"survivorship": "a", "not_yet_breeding": "a", "maternity": "ar"}
_SINGLE = ("temperature", "lower_threshold", "founder_age")


def read_renewal(spec: Mapping[str, Any], builder: Builder, scope: Mapping[str, int]) -> "Renewal":
    with at("[renewal]"):
        table = fields.table(spec["renewal"], "it", ("max_age", "step", *_VARIABLES, *_SINGLE))
        fields.required(table, "max_age", *_VARIABLES, by="it")
        if "temperature" in table or "lower_threshold" in table:
            fields.required(table, "temperature", "lower_threshold", by="a model in degree days")
        max_age = fields.positive(table["max_age"], "max_age")
        cells = max_age / fields.positive(table.get("step", max_age / 200), "step")
        if not 10 <= cells <= limits.RENEWAL_CELLS:
            raise ModelError(
                f"step must be from max_age / {limits.RENEWAL_CELLS:,} to max_age / 10."
            )
    positions = {}
    for key in (key for key in (*_VARIABLES, *_SINGLE) if key in table):
        with at(f"[renewal] {key}"):
            positions[key] = builder.insert(read_formula(table[key], "it"), scope)
            for name in {"a", "r"}.intersection(builder.program([positions[key]]).names) - set(
                _VARIABLES.get(key, "")
            ):
                raise ModelError(f"it cannot depend on {name}.")
    heat = [positions.pop(key) for key in _SINGLE[:2] if key in positions]
    positions["pace"] = builder.apply("-", *heat) if heat else builder.add(1.0)
    programs = {key: builder.program([position]) for key, position in positions.items()}
    return Renewal(
        Rates(programs, max_age, round(cells)), {key: str(table[key]) for key in _VARIABLES}
    )


class Renewal(Dynamics):
    """Its stages are classes of age, which stand for the continuous age."""

    enclosure_cost = 100

    def __init__(self, rates: Rates, texts: Mapping[str, str]) -> None:
        self._rates, self._texts = rates, texts
        used = (name for program in rates.programs.values() for name in program.names)
        self.names = [name for name in dict.fromkeys(used) if name not in ("a", "r")]
        self._width = rates.max_age / rates.cells
        self._ages = self._width * (np.arange(rates.cells) + 0.5)
        self.stages = tuple(f"age {age:.6g}" for age in self._ages)
        self._numbers = rates.cells * (
            rates.cells if "a" in rates.programs["maternity"].names else 4
        )

    def cost(self, varying: Sequence[str]) -> float:
        return 40 * self._numbers

    def growth_rate(self, values: Values) -> Floats:
        out = np.empty(count_of(values))
        for part in slices(len(out), 2**18 // self._numbers):
            schedule = self._rates.schedule(take(values, part))
            with np.errstate(all="ignore"):
                out[part] = np.exp(intrinsic_rate(schedule) * schedule.pace)
        return np.where(np.isinf(out), np.nan, out)

    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats]:
        out = np.empty((2, max(count_of(low), count_of(high))))
        for part in slices(out.shape[1], 2**22 // self._rates.cells**2):
            out[:, part] = enclose(self._rates, take(low, part), take(high, part))
        return out[0], out[1]

    def defined(self, low: Values, high: Values) -> Integers:
        out = np.empty(max(count_of(low), count_of(high)), int)
        for part in slices(len(out), 2**22 // self._rates.cells**2):
            out[part] = defined(self._rates, take(low, part), take(high, part))
        return out

    def programs(self) -> list[Program]:
        return list(self._rates.programs.values())

    def fault(self, point: Values) -> Fault | None:
        rates = self._rates

        def found(key: str, problem: str) -> Fault:
            text = f", {shown(self._texts[key])}," if key in self._texts else ""
            names = [name for name in rates.programs[key].names if name in self.names]
            return Fault(f"[renewal] {key.replace('pace', 'temperature')}{text} {problem}", names)

        schedule = rates.schedule(point)
        if not 0 < schedule.pace[0] < np.inf:
            return found(
                "pace", f"less lower_threshold is {schedule.pace[0]:.4g}, but must be above 0"
            )
        _, middles, points = rates.grid(schedule.earliest)
        ages = np.unique([0, *self._ages, *middles[0], *points.ravel()])
        for key in ("survivorship", "not_yet_breeding"):
            shares = rates.at(key, point, a=ages)
            if not (fine := (shares >= 0) & (np.diff(shares, prepend=1.0) <= 1e-12)).all():
                k = np.argmin(fine)
                return found(
                    key,
                    f"is {shares[k]:.6g} for a = {ages[k]:.6g}, but must fall from at most 1 to "
                    "no less than 0",
                )
        if not (fine := (schedule.maternity >= 0) & (schedule.maternity < 1e300)).all():
            where = rates.breeding(schedule.step, middles)
            a, r = (np.broadcast_to(where[key], fine.shape).flat[np.argmin(fine)] for key in "ar")
            value = schedule.maternity.flat[np.argmin(fine)]
            return found(
                "maternity",
                f"is {value:.6g} for a = {a:.6g}, r = {r:.6g}, but must be finite and 0 or more",
            )
        return None

    def doubts(self, point: Values) -> list[str]:
        schedule = self._rates.schedule(point)
        if not schedule.births.any():
            return [
                "No births were found before max_age at the nominal values, so λ is 0. If there "
                "is a brief brood, it falls between the steps: shorten step."
            ]
        return []

    def _rising(self, values: Values) -> tuple[Flags, Floats]:
        """Whether survivorship passes 1, or rises, at ages too young for λ to show; and where."""
        ages = np.tile(np.append(0, self._ages), (count_of(values), 1))
        with np.errstate(invalid="ignore"):
            rises = np.diff(self._rates.at("survivorship", values, a=ages), prepend=1.0) > 1e-9
        return np.asarray(rises.any(axis=1)), ages[0, rises.argmax(axis=1)]

    def excess_survival(self, values: Values, nominal: Values) -> tuple[int, str] | None:
        rises, ages = self._rising(values)
        if not rises[k := int(np.argmax(rises))]:
            return None
        return k, f"survivorship rises at the age {ages[k]:.4g}" if ages[
            k
        ] else "survivorship starts above 1"

    def doubts_about(self, draws: Values, nominal: Values) -> list[str]:
        share = self._rising(take(draws, slice(1024)))[0].mean()
        doubt = (
            f"Survivorship passes 1, or rises, before breeding in about {100 * share:.3g}% "
            "of the draws, which overstates growth. Add limits, or use a beta distribution."
        )
        return [doubt] * bool(share)

    def alternatives(self, nominal: Values) -> list[Choice]:
        return variants.choices(self._rates, nominal, lambda rates: Renewal(rates, self._texts))

    def _alive(self, point: Values, rate: float) -> Floats:
        """Survivorship averaged over each class, as in a population that grows at that rate.

        Most of the first class may be far younger than its middle, so the points crowd to birth.
        """
        edges = np.linspace(0, 1, 129) ** 4
        within = (edges[1:] + edges[:-1]) / 2
        weights = np.diff(edges) * np.exp(-np.clip(rate * self._width, -50, 50) * within)
        ages = self._ages[:, None] + self._width * (within - 0.5)
        return self._rates.at("survivorship", point, a=ages) @ weights / weights.sum()

    def projection(self, point: Values) -> Projection:
        """The Leslie matrix of the age classes, for a step of one class."""
        rates, schedule = self._rates, self._rates.schedule(point)
        rate = float(np.nan_to_num(intrinsic_rate(schedule)[0], neginf=0))
        alive = self._alive(point, rate)
        # A cell's births are shared between the two classes that it overlaps. Each part moves to
        # the end of its class, discounted so that λ stays the same.
        ages, step, births = schedule.ages[0], schedule.step[0], np.zeros(rates.cells)
        first = (ages - step / 2) // self._width
        share = (((first + 1) * self._width - ages) / step + 0.5).clip(0, 1)
        for places, part in ((first, share), (first + 1, 1 - share)):
            classes = np.minimum(places, rates.cells - 1).astype(int)
            worth = np.exp(rate * ((classes + 1) * self._width - ages))
            births += np.bincount(classes, schedule.births[0] * part * worth, rates.cells)
        survival, reproduction = np.zeros((2, rates.cells, rates.cells))
        with np.errstate(all="ignore"):
            survival[1:, :-1] = np.diag(np.nan_to_num(alive[1:] / alive[:-1]))
            reproduction[0] = np.where(alive > 0, births * alive[0] / alive, 0)
        return Projection(
            survival + reproduction, survival, reproduction, float(schedule.pace[0] / self._width)
        )

    def demography(self, point: Values, names: Sequence[str]) -> Demography:
        projection, schedule = self.projection(point), self._rates.schedule(point)
        spectrum, growth_rate = Spectrum(projection.matrix), float(self.growth_rate(point)[0])
        sensitivity = np.zeros(len(names))
        for k, name in enumerate(names):
            # At 0, only its effect shows what a small step is.
            for step in [1e-5 * abs(point[name])] if point[name] else np.geomspace(1e-5, 1e-21, 17):
                a, b, c = self.growth_rate({**point, name: point[name] + step * np.arange(-1, 2)})
                if np.fmax(abs(b - a), abs(c - b)) < 1e-5 * b:
                    break
            sensitivity[k] = np.nanmean([b - a, c - b]) / step
        finer, *others = (
            Renewal(
                replace(self._rates, cells=int(k * self._rates.cells)), self._texts
            ).growth_rate(point)
            for k in (2, 1, 0.5, 0.25)
        )
        # The error usually falls with the square of the step.
        limit = extrapolated(finer, *others)[0]
        error = max(abs(finer[0] - growth_rate) * 4 / 3, abs(limit - growth_rate))
        smooth = Renewal(variants.averaged(self._rates), self._texts).growth_rate(point)[0]
        if abs(smooth - growth_rate) > 3 * error:  # something lies between the points of all four
            error = abs(smooth - growth_rate)
        lifetime = float(schedule.births.sum())
        extras = {
            "step_error": Labelled((), error, "Error of λ from the step"),
            "earliest_breeding": Labelled((), schedule.earliest[0], "Earliest age of breeding"),
        }
        notes = [
            "The stages are classes of a continuous age, so there are no entries. Sensitivities "
            "are finite differences. The damping ratio is that of these classes, and is not "
            "checked against the step."
        ]
        with np.errstate(over="ignore"):
            damping_ratio = float(np.float64(spectrum.damping_ratio) ** projection.power)
        ages = {"age": Labelled(("stage",), self._ages, "Age")}
        return Demography(
            growth_rate,
            *spectrum.vectors,
            damping_ratio,
            lifetime,
            sensitivity,
            None,
            extras,
            ages,
            notes,
            lifetime_doubts(
                self, point, lifetime, lambda other: other._rates.schedule(point).births.sum()
            ),
        )

    @property
    def transients(self) -> Transients:
        return RenewalTransients(self._rates)

    def splits(self) -> Iterator[Split]:
        barren = Builder()
        programs = {**self._rates.programs, "maternity": barren.program([barren.add(0.0)])}
        yield Split("reproduction", _Barren(replace(self._rates, programs=programs), self._texts))


class _Barren(Renewal):
    def enclose(self, low: Values, high: Values) -> tuple[Floats, Floats]:
        return np.zeros(count_of(low)), np.zeros(count_of(low))  # all die by max_age
