"""The course of a renewal model, against a Volterra solution and a plain loop over individuals."""

import os
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uncertain_pm as upm

pytestmark = pytest.mark.usefixtures("quiet")
RUNS = 100 * int(os.environ.get("UNCERTAIN_PM_FUZZ", "10"))


class Animal(NamedTuple):
    """Two constant hazards, an exponential wait after `earliest`, and births that fade."""

    brood: float
    early: float = 0.3
    late: float = 0.3
    change: float = 2.0
    earliest: float = 2.0
    wait: float = 0.2
    fade: float = 0.1
    hatch: float = 1.0
    max_age: float = 20.0
    last_brood: float = 0.0  # if set, the age at which births stop
    pace: float = 1.0

    def model(self, **options: Any):
        stop = f" * min(1, max(0, 1e6 * ({self.last_brood} - a)))" if self.last_brood else ""
        return upm.renewal_model(
            max_age=self.max_age,
            survivorship=f"{self.hatch} * exp(-{self.early} * min(a, {self.change}) "
            f"- {self.late} * max(a - {self.change}, 0))",
            not_yet_breeding=f"exp(-max(a - {self.earliest}, 0) / {self.wait})",
            maternity=f"{self.brood} * exp(-{self.fade} * r){stop}",
            temperature=self.pace,
            lower_threshold=0,
            **options,
        )

    def hazard(self, age):
        return self.early * np.minimum(age, self.change) + self.late * (age - self.change).clip(0)

    def run(self, rng, steps, founders=0, newborns=0):
        """Every individual, in continuous time, a generation at once."""
        times, alive = self.pace * np.arange(steps + 1), np.zeros(steps + 1)
        age = np.repeat([self.earliest, 0.0], [founders, newborns])
        born, turn = -age, self.early * self.change
        while len(born):
            total = self.hazard(age) + rng.exponential(size=len(born))
            span = np.where(
                total < turn, total / self.early, self.change + (total - turn) / self.late
            )
            dies = born + np.minimum(span, self.max_age)
            breeds = born + self.earliest + rng.exponential(self.wait, len(born)) * (age == 0)
            alive += np.searchsorted(np.sort(born), times, "right")
            alive -= np.searchsorted(np.sort(dies), times, "right")
            ends = np.minimum(dies, np.minimum(times[-1], born + (self.last_brood or np.inf)))
            share = -np.expm1(-self.fade * (ends - breeds).clip(0))
            young = rng.poisson(self.hatch * self.brood / self.fade * share)
            parent = np.repeat(np.arange(len(born)), young)
            born = breeds[parent] - np.log1p(-rng.random(len(parent)) * share[parent]) / self.fade
            age = np.zeros(len(born))
        return alive

    def mean(self, steps, founders=0, newborns=0, step=1e-3):
        """The renewal equation by the midpoint rule, with the years lived in closed form."""
        count = round(steps * self.pace / step)
        edges = step * np.arange(count + 1)
        t = edges[:-1] + step / 2

        def alive(age):
            return np.exp(-self.hazard(age)) * (age < self.max_age)

        def net(age):
            x = (age - self.earliest).clip(0)
            breeding = (np.exp(-self.fade * x) - np.exp(-x / self.wait)) / (
                1 - self.fade * self.wait
            )
            return self.hatch * self.brood * alive(age) * breeding

        def founder(t):
            return alive(self.earliest + t) / alive(np.array(self.earliest))

        births = newborns * net(t)
        births += founders * self.hatch * self.brood * founder(t) * np.exp(-self.fade * t)
        kernel = step * net(edges)
        for k in range(1, count):
            births[k] += births[:k] @ kernel[k:0:-1]
        drops = np.diff(self.hazard(edges))
        years = step * alive(edges[:-1]) * -np.expm1(-drops) / drops
        at = np.round(self.pace * np.arange(steps + 1) / step).astype(int)
        young = [births[:k] @ years[:k][::-1] for k in at]
        return young + newborns * alive(edges[at]) + founders * founder(edges[at])


EGGS = Animal(100, early=2.3)
LARVAE = Animal(100, early=500, change=0.01)  # under 1% outlive the first tenth of a step
CASES = {
    "heavy early mortality": (EGGS, {"newborns": 100}, 12),
    "one founder of large broods": (EGGS._replace(brood=40), {"founders": 1}, 12),
    "steep first step": (LARVAE, {"founders": 2}, 10),
    "steep first step, many newborns": (LARVAE, {"newborns": 400}, 10),
    "few hatch": (Animal(70, hatch=0.01), {"newborns": 3}, 15),
    "a large population dies out": (Animal(0.15, 0.7, 0.7), {"founders": 5000}, 24),
    "breeding from birth": (Animal(0.9, 0.6, 0.6, earliest=0), {"newborns": 4}, 12),
    "counts within a step": (Animal(0.8, pace=0.03), {"founders": 1}, 150),
    "counts many steps apart": (Animal(0.7, pace=2.37), {"founders": 3, "newborns": 9}, 9),
    "few breed in time": (Animal(45, 0.01, 0.01, wait=50, last_brood=3), {"newborns": 150}, 26),
    "middling": (Animal(2), {"founders": 40}, 14),
}


def runs(animal, start, steps, n=RUNS):
    result = upm.transient(
        animal.model(), initial=start, steps=steps, demographic=True, n=n, seed=1
    )
    return 10**result.log10_population_draws.values


@pytest.mark.parametrize("case", CASES)
def test_runs_have_the_distribution_of_individuals(case):
    animal, start, steps = CASES[case]
    rng, found = np.random.default_rng(2), runs(animal, start, steps)
    right = np.array([animal.run(rng, steps, **start) for _ in range(RUNS)])
    assert_allclose(found, found.round(), rtol=1e-12)
    assert (found[:, 0].round() == sum(start.values())).all()
    assert not (np.maximum.accumulate(found == 0, axis=1) & (found > 0)).any()
    for time in np.linspace(1, steps, 6).astype(int):
        assert stats.ks_2samp(found[:, time].round(), right[:, time], method="asymp").pvalue > 1e-3
        ours, theirs = ((x[:, time] == 0).mean() for x in (found, right))
        assert abs(ours - theirs) <= 3.5 * np.sqrt((ours + theirs) * (2 - ours - theirs) / 2 / RUNS)


@pytest.mark.parametrize("number", [30, 10**4, 10**9])
def test_barren_newborns_are_binomial(number):
    found = runs(Animal(0, 1.5, 1.5), {"newborns": number}, 16).round()
    for time, alive in enumerate(found.T[1:], 1):
        law = stats.binom(number, np.exp(-1.5 * time))
        uniform = law.cdf(alive - 1) + np.random.default_rng(time).random(RUNS) * law.pmf(alive)
        assert stats.kstest(uniform, "uniform").pvalue > 1e-4


def test_runs_of_a_growing_population_keep_its_growth_rate_and_do_not_overflow():
    for animal in (Animal(9), Animal(3, earliest=0), LARVAE._replace(brood=1000)):
        options = {"initial": {"founders": 10**6}, "steps": 1500, "n": 16, "seed": 1}
        result = upm.transient(animal.model(), demographic=True, **options)
        assert result.log10_population[-1] > 320
        assert_allclose(
            result.amplification_mean[[500, -1]], result.amplification_mean[100].item(), 1e-4
        )
        assert_allclose(result.amplification_mean[-1], result.inertia, rtol=0.01)


@pytest.mark.parametrize("start", [{"founders": 1}, {"newborns": 1}], ids=str)
@pytest.mark.parametrize(
    "animal",
    [EGGS, LARVAE, Animal(100, hatch=0.01), Animal(0.9, earliest=0), LARVAE._replace(pace=0.37)],
    ids=["eggs", "larvae", "few hatch", "breeding from birth", "degree days"],
)
def test_the_living_against_a_volterra_solution(animal, start):
    found = upm.transient(animal.model(step=0.02), initial=start, steps=15).population
    right = animal.mean(15, **start)
    # Within a step of the age at which the newborn's births begin, the step blurs that age.
    sharp = animal.pace * np.arange(16) != animal.earliest * len(start.keys() & {"newborns"})
    assert_allclose(found[sharp], right[sharp], rtol=3e-3)
    assert found[0] == 1


def test_the_living_within_the_first_step():
    animal = LARVAE._replace(pace=0.004)
    found = upm.transient(animal.model(), steps=30).population
    assert_allclose(found, animal.mean(30, founders=1, step=1e-4), rtol=0.02)


@pytest.mark.parametrize("animal", [EGGS, LARVAE, Animal(100, hatch=0.01, fade=-0.25, pace=0.37)])
def test_starts_lie_within_the_bounds_over_all_starts(animal):
    starts = ["newborn", "founder", {"founders": 1, "age": 5.1, "since": 3.1}]
    for start in starts:
        result = upm.transient(animal.model(), initial=start, steps=600)
        assert_allclose(result.amplification[-1], result.inertia, rtol=1e-6)
        course, near = result.amplification.values, 1 + 1e-9
        assert result.inertia_lower / near <= result.inertia <= result.inertia_upper * near
        assert result.max_attenuation / near <= course.min()
        assert course.max() <= result.max_amplification * near
        assert result.reactivity_lower / near <= course[1] <= result.reactivity_upper * near


def test_losses_at_birth_are_the_same_as_fewer_births():
    few, all_ = (
        upm.transient(Animal(1 / x, hatch=x).model(), initial="newborn") for x in (0.01, 1)
    )
    for name in few.data_vars:
        assert_allclose(few[name], all_[name], rtol=1e-7, atol=1e-12, err_msg=name)


def test_draws_in_which_the_living_cannot_be_counted_are_refused():
    rates = {"max_age": 10, "not_yet_breeding": "exp(-max(a - 2, 0))", "maternity": "2"}
    bump = {"b": {"value": 0, "interval": [0, 0.5]}}
    model = upm.renewal_model(
        survivorship="exp(-a) + b * max(0.2 - abs(a - 1), 0) * 3", parameters=bump, **rates
    )
    with pytest.raises(upm.ModelError, match="must fall with age"):
        upm.transient(model, n=32)
    late = {"end": {"value": 9, "interval": [4, 9]}}
    model = upm.renewal_model(survivorship="max(1 - a / end, 0)", parameters=late, **rates)
    with pytest.raises(upm.ModelError, match="no founder can be alive at age 6"):
        upm.transient(model, initial={"founders": 1, "age": 6}, n=32)


def test_individuals_are_not_drawn_on_a_step_that_is_far_too_long():
    with pytest.raises(upm.ModelError, match="Set step below"):
        upm.transient(Animal(30, earliest=0, wait=0.01).model(), demographic=True, n=16)
