"""Checks on single values, shared by model files, models in code and options."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from uncertain_pm.errors import ModelError, shown, unknown


def number(value: object, name: str, *, infinite: bool = False) -> float:
    """A real number; finite unless `infinite` allows otherwise."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    elif getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()  # a single number taken from a result
    if isinstance(value, bool) or not isinstance(value, Real):
        hint = " Write it without quotes." if isinstance(value, str) and _numeric(value) else ""
        raise ModelError(f"{name} must be a number, but is {shown(value)}.{hint}")
    try:
        result = float(value)
    except OverflowError:
        raise ModelError(f"{name} is too large to compute with.") from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise ModelError(f"{name} must be a finite number, but is {result}.")
    return result


def _numeric(value: str) -> bool:
    try:
        return math.isfinite(float(value))
    except ValueError:
        return False


def positive(value: object, name: str) -> float:
    """A finite number above zero."""
    result = number(value, name)
    if result <= 0:
        raise ModelError(f"{name} must be above 0, but is {result:g}.")
    return result


def nonnegative(value: object, name: str) -> float:
    """A finite number that is zero or more."""
    result = number(value, name)
    if result < 0:
        raise ModelError(f"{name} cannot be negative, but is {result:g}.")
    return result


def whole(value: object, name: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`. 1e6 will do, as it does in R."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        value = number(value, name)
    if value != int(value) or not low <= value <= high:
        given = f"{value:,.15g}" if isinstance(value, float) else shown(value)
        raise ModelError(f"{name} must be a whole number from {low:,} to {high:,}, but is {given}.")
    return int(value)


def is_series(given: Any) -> bool:
    return hasattr(given, "to_dict") and hasattr(given, "index") and not hasattr(given, "columns")


def items(value: object, name: str) -> list[Any]:
    """The items of a list, tuple or array."""
    if isinstance(value, list | tuple | range):
        return list(value)
    if getattr(value, "ndim", 0) > 0:
        return list(np.asarray(value).tolist())
    raise ModelError(f"{name} must be a list in square brackets, but is {shown(value)}.")


def span(value: object, name: str, *, infinite: bool = False) -> tuple[float, float]:
    """[low, high] with low below high."""
    ends = items(value, name)
    if len(ends) != 2:
        raise ModelError(f"{name} must be [low, high], but is {shown(value)}.")
    low, high = (number(end, f"each end of {name}", infinite=infinite) for end in ends)
    if low >= high:
        raise ModelError(
            f"{name} must be [low, high] with low below high, but is [{low:g}, {high:g}]."
        )
    if not infinite and math.isinf(high - low):
        raise ModelError(f"{name} is too wide to compute with.")
    return low, high


def text(value: object, name: str) -> str:
    """Text on one line, with no control characters."""
    if not isinstance(value, str):
        raise ModelError(f"{name} must be text in quotes, but is {shown(value)}.")
    line = " ".join(value.split())
    if any(ord(character) < 32 or 0xD800 <= ord(character) <= 0xDFFF for character in line):
        raise ModelError(f"{name} holds a control character: {shown(value)}. Remove it.")
    return line


def table(value: object, name: str, keys: Collection[str] | None = None) -> dict[str, Any]:
    """A table of keys and values, with no key outside `keys`."""
    if not isinstance(value, Mapping):
        raise ModelError(f"{name} must be a table of keys and values, but is {shown(value)}.")
    for key in value:
        if keys is not None and key not in keys:
            raise unknown("key", key, keys)
        if not isinstance(key, str):
            raise ModelError(f"the keys of {name} must be text, but one is {shown(key)}.")
    return dict(value)


def required(given: Mapping[str, Any], *keys: str, by: str) -> None:
    """Refuse a table that lacks one of `keys`."""
    missing = [key for key in keys if key not in given]
    if missing:
        raise ModelError(f"{by} needs {' and '.join(missing)}.")


def choice(value: object, kind: str, options: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in options:
        raise unknown(kind, value, options)
    return value
