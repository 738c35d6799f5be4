"""One parameter, and the checks on the table that describes it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.formulas.parser import is_name
from uncertain_pm.parameters.distribution import Distribution
from uncertain_pm.parameters.families import frozen_as_table, read_distribution

_ALWAYS = ("value", "limits", "label", "unit")
_KEYS = (
    *_ALWAYS,
    *("interval", "dist", "mean", "sd", "ci", "low", "high", "mode", "args"),
    *("successes", "trials", "events", "exposure", "prior"),
)


@dataclass(frozen=True)
class Parameter:
    name: str
    nominal: float
    distribution: Distribution | None = None
    is_interval: bool = False  # only the ends are known; uniform is the samplers' assumption
    limits: tuple[float, float] | None = None
    label: str = ""
    unit: str = ""
    uncertainty: str = "fixed"
    doubts: tuple[str, ...] = ()

    @property
    def is_counted(self) -> bool:
        """Whether its distribution is a posterior, from successes or events."""
        return ", from " in self.uncertainty

    @property
    def mass_cut(self) -> float:
        """The share of the distribution that the limits cut off."""
        return 1 - self.distribution.mass_kept if self.distribution else 0.0

    @property
    def search_range(self) -> tuple[float, float]:
        """Where a search may move it: its limits, else its interval or support."""
        if self.limits or not self.distribution:
            return self.limits or (-np.inf, np.inf)
        low, high = self.distribution.support  # that of joint draws need not hold the value given
        return min(low, self.nominal), max(high, self.nominal)

    @cached_property
    def scale(self) -> float:
        """The size of a change that matters, by which searches space their steps."""
        if self.distribution:
            low, high = self.distribution.quantile([0.01, 0.99])
            return max(float(high - low), 1e-9 * abs(self.nominal), 1e-300)
        low, high = self.search_range
        return abs(self.nominal) or min(high - low, 1.0)

    @property
    def plausible_range(self) -> tuple[float, float]:
        """A finite range to draw it over."""
        if self.distribution and self.is_interval:
            return self.distribution.support
        if self.distribution:
            low, high = self.distribution.quantile([0.0005, 0.9995])
            return min(float(low), self.nominal), max(float(high), self.nominal)
        low, high = self.search_range
        reach = self.scale if self.nominal else 0.0
        return (
            low if math.isfinite(low) else self.nominal - reach,
            high if math.isfinite(high) else self.nominal + self.scale,
        )

    def check_within_limits(self, values: Any) -> None:
        if self.limits:
            for value in (float(np.min(values)), float(np.max(values))):
                _check_within(value, self.limits, "its limits")

    def pinned(self, value: float) -> "Parameter":
        self.check_within_limits(value)
        return replace(
            self,
            nominal=value,
            distribution=None,
            is_interval=False,
            uncertainty="fixed",
            doubts=(),
        )


def check_name(name: str) -> None:
    if not is_name(name):
        raise ModelError(
            f"{shown(name)} cannot be used in a formula. A name has letters, digits, . and _, "
            "begins with a letter, and may end in indices such as [1,2]. Put the rest in its label."
        )


def as_table(given: Any) -> Any:
    """A parameter as a model file would give it: any scipy distribution becomes plain keys."""
    if hasattr(given, "dist") and hasattr(given, "kwds"):
        return frozen_as_table(given)
    if isinstance(given, Mapping) and hasattr(given.get("dist"), "kwds"):
        return {**given, **frozen_as_table(given["dist"])}
    return given


def read_parameter(name: str, given: Any) -> Parameter:
    """A parameter from a number or a table."""
    check_name(name)
    if isinstance(given, list | tuple):
        raise ModelError(f"found {shown(given)}. For a range, write {{ interval = [low, high] }}.")
    if isinstance(given, str):
        raise ModelError(
            f"found the text {shown(given)}. Write a number without quotes; "
            "a formula belongs under [define]."
        )
    table = fields.table(given if isinstance(given, Mapping) else {"value": given}, name, _KEYS)
    limits = fields.span(table["limits"], "limits", infinite=True) if "limits" in table else None
    reading = read_distribution(table)
    if spare := [key for key in table if key not in (*_ALWAYS, *(reading.keys if reading else ()))]:
        raise ModelError(
            f"{listed(spare)} cannot be used with {listed(k for k in reading.keys if k in table)}. "
            "Describe the uncertainty in one way."
            if reading
            else f'{listed(spare)} needs a distribution, such as dist = "normal".'
        )
    if reading is None:
        fields.required(table, "value", by="a parameter with no interval or distribution")
    distribution = reading and _within_limits(reading.distribution, limits, "interval" in table)
    nominal = fields.number(
        distribution.centre if distribution and "value" not in table else table["value"], "value"
    )
    if limits:
        _check_within(nominal, limits, "its limits")
    if distribution:
        _check_within(nominal, distribution.support, "its range", slack=1e-15)
    return Parameter(
        name,
        nominal,
        distribution,
        is_interval="interval" in table,
        limits=limits,
        label=fields.text(table.get("label", ""), "label"),
        unit=fields.text(table.get("unit", ""), "unit"),
        uncertainty=reading.words if reading else "fixed",
        doubts=_doubts(name, nominal, distribution, table) if distribution else (),
    )


def _check_within(value: float, ends: tuple[float, float], what: str, slack: float = 0) -> None:
    margin = slack * (abs(value) + min(ends[1] - ends[0], 1e15))
    if not ends[0] - margin <= value <= ends[1] + margin:
        raise ModelError(f"the value {value:.10g} lies outside {what}, {ends[0]:g} to {ends[1]:g}.")


def _within_limits(
    distribution: Distribution, limits: tuple[float, float] | None, is_interval: bool
) -> Distribution:
    if limits is None:
        return distribution
    cut = distribution.truncated(limits)
    if is_interval and cut.mass_kept < 1 - 1e-12:
        raise ModelError(
            "the interval, {:g} to {:g}, reaches outside the limits, {:g} to {:g}. "
            "Narrow the one or widen the other.".format(*distribution.support, *limits)
        )
    if not cut.mass_kept > 1e-12:
        raise ModelError(
            f"the limits, {limits[0]:g} to {limits[1]:g}, leave next to none of the distribution. "
            "Check that both are in the same units."
        )
    return cut


def _doubts(
    name: str, nominal: float, distribution: Distribution, table: Mapping[str, Any]
) -> tuple[str, ...]:
    doubts = []
    if distribution.mass_kept < 0.95:
        doubts.append(
            f"The limits of {name} cut off {1 - distribution.mass_kept:.1%} of its distribution, "
            "so its draws do not have the mean and spread that were given."
            + " A beta (for a proportion) or a gamma (for a rate) needs no cut."
            * (table.get("dist") not in ("beta", "gamma"))
        )
    counted = table.get("successes") or table.get("events")
    whole_sample = counted and table.get("successes") == table.get("trials") is not None
    if "value" in table and ("ci" in table or "mean" in table or (counted and not whole_sample)):
        whole = distribution.truncated((-np.inf, np.inf))
        low, high = (
            (0.4, 0.6) if table.get("dist") == "normal" and "ci" in table else (0.025, 0.975)
        )
        if not low <= whole.cdf(nominal) <= high:
            doubts.append(
                f"The value of {name}, {nominal:g}, is not at the centre of its distribution, "
                f"{whole.centre:g}. The draws follow the distribution, not the value."
            )
    return tuple(doubts)
