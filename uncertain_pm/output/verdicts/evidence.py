"""The words that each kind of evidence allows. Claims about every value come only from here."""

import xarray as xr

from uncertain_pm.output.digits import chance
from uncertain_pm.sampling.estimates import allowing_for


def basis(result: xr.Dataset) -> str:
    """A result that was stored without its basis may claim no more than a search."""
    return str(result.attrs.get("basis", "searched"))


def claim(result: xr.Dataset, established: str, searched: str) -> str:
    """The first wording, unless all that stands behind the result is a search."""
    return searched if basis(result) == "searched" else established


def chance_in(result: xr.Dataset, key: str) -> str:
    """A probability that has an error, with no more certainty than any joint draws can give."""
    p, error = float(result[key]), float(result[f"{key}_error"])
    return chance(p, error and allowing_for(result.attrs.get("rows", 0), p, error))


def where(result: xr.Dataset) -> str:
    """What a guarantee leaves out, to follow it."""
    left_out = result.attrs.get("left_out", "")
    limits = ["wherever the model is defined"] * ("undefined" in left_out)
    limits += ["with endless tails cut at a probability of 1e-16"] * ("tails" in left_out)
    if "rows" in left_out:
        mixed = ", in any combination, drawn or not" * ("pairing" in left_out)
        limits.append(f"within the range of the {result.attrs['rows']:,} joint draws{mixed}")
    return f" ({', and '.join(limits)})" if limits else ""
