"""Numbers for reading, with no more digits than their error supports."""

import decimal
import math


def places(error: float) -> int | None:
    """Decimal places down to the error's first digit, or its second if the first is 1 or 2."""
    if not 0 < error < math.inf:
        return None
    return -math.floor(math.log10(error / 3))


def number(value: float, error: float = 0.0, digits: int = 6) -> str:
    """To the place that `error` allows; without one, to `digits` significant digits."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    decimals = places(error)
    if decimals is None or (decimals > 12 and abs(value) > 1e-3):
        return f"{value + 0.0:.{digits}g}"
    if error / 10 < abs(value) < 1e-4 or abs(value) >= 1e9:
        kept = min(max(decimals + math.floor(math.log10(abs(value))), 0), 9)
        return f"{value:.{kept}e}"
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"


def apart(value: float, other: float) -> str:
    """To four digits, or as many as tell it from `other`, and from 1."""
    gaps = [gap for x in (other, 1) if (gap := abs(value - x)) > 1e-9 * abs(value)]
    needed = (
        math.ceil(math.log10(abs(value) / min(gaps))) + 1
        if gaps and 0 < abs(value) < math.inf
        else 0
    )
    return number(value, digits=max(4, needed))


def percent(value: float, error: float = 0.0, digits: int = 3) -> str:
    """A probability in percent, which never rounds to 0% or 100%."""
    text = number(100 * value, 100 * error, digits)
    if 0 < value < 1 and float(text) in (0, 100):
        gap = 100 * min(value, 1 - value)
        text = number(100 * value, max(gap, 1e-11) if value > 0.5 else 0.0, 2)
        text = "99.99999999999" if float(text) == 100 else text
    return f"{text}%"


def chance(value: float, error: float) -> str:
    """An estimated probability. One that its error cannot tell from 0 or 1 is given as a bound."""
    gap = min(value, 1 - value)
    if not error or gap > 2 * error:
        return percent(value, max(error, min(0.005, gap / 3)))
    return beyond(value, min(gap + 3.7 * error, 1.0))  # as when none of 1 / error draws is seen


def beyond(value: float, gap: float) -> str:
    """That a probability is within `gap` of whichever of 0 and 1 its `value` is nearer to."""
    gap = float(decimal.Context(2, decimal.ROUND_CEILING).create_decimal(f"{max(gap, 1e-13):.6g}"))
    if gap >= 1:
        return "not known"
    text = f"{decimal.Decimal(100) * (1 - decimal.Decimal(str(gap))):f}".rstrip("0").rstrip(".")
    return f"over {text}%" if value > 0.5 else f"under {number(100 * gap, digits=2)}%"


def growth(rate: float, target: float = 1.0) -> str:
    """λ to four decimals, or as many as it takes to tell it from the target."""
    gap = abs(rate - target)
    return number(rate, min(5e-4, gap) if gap > 1e-9 * target and rate > 0.01 else 0.0, 5)


def outward(bound: float, direction: int, digits: int = 6) -> str:
    """A bound to some digits, rounded up (+1) or down (-1) so that it still holds."""
    if not math.isfinite(bound):
        return number(bound)
    rounding = decimal.ROUND_CEILING if direction > 0 else decimal.ROUND_FLOOR
    return number(float(decimal.Context(digits, rounding).create_decimal(f"{bound:.11g}")))
