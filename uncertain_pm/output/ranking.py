"""Ranks that the errors can bear."""

import numpy as np
import xarray as xr
from scipy import special

from uncertain_pm.arrays import Floats


def index_of(result: xr.Dataset, key: str) -> tuple[Floats, Floats, Floats]:
    """A sensitivity index: its size, half its 95% interval, and the size of no effect at all."""
    values = np.abs(result[key].values)
    if key == "prcc":
        errors = (result["prcc_high"] - result["prcc_low"]).values / 2
        # Among many, some would pass their own interval by chance (Bonferroni).
        return (
            values,
            errors,
            errors * (special.ndtri(0.025 / len(values)) / special.ndtri(0.025) - 1),
        )
    errors, noise = result[f"{key}_conf"].values, float(result["noise"])
    errors = errors - result[f"{key}_conf"].attrs.get("bias", 0)  # which all have alike
    return values, errors, 0 * values if np.isnan(noise) else noise + errors  # it has an error too


def tiers(result: xr.Dataset, key: str) -> list[list[int]]:
    """The parameters that the model uses and that clearly matter, the greatest first.

    Each of one tier exceeds each of the next by more than their errors.
    """
    values, errors, nothing = index_of(result, key)
    clear = values - errors > nothing + 1e-9 * np.nanmax(values, initial=0)
    if "is_used" in result.coords:
        clear &= result["is_used"].values > 0
    order = [k for k in np.argsort(-values, kind="stable").tolist() if clear[k]]
    apart = (
        values[order, None] - values[order] > np.hypot(errors[order, None], errors[order]) + 1e-12
    )
    cuts = [k for k in range(1, len(order)) if apart[:k, k:].all()]
    return [order[a:b] for a, b in zip([0, *cuts], [*cuts, len(order)], strict=True) if b > a]


def rivals(result: xr.Dataset, key: str, tier: list[int], among: list[int]) -> list[int]:
    """Those of `among` that may, for all that the errors show, matter as much as one of a tier."""
    values, errors, _ = index_of(result, key)
    return [
        k for k in among if (values[tier] - values[k] <= np.hypot(errors[tier], errors[k])).any()
    ]
