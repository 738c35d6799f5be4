"""The words that each kind of evidence allows. Claims about every value come only from here."""

import xarray as xr


def basis(result: xr.Dataset) -> str:
    """A result that was stored without its basis may claim no more than a search."""
    return str(result.attrs.get("basis", "searched"))


def claim(result: xr.Dataset, established: str, searched: str) -> str:
    """The first wording, unless all that stands behind the result is a search."""
    return searched if basis(result) == "searched" else established


def where(result: xr.Dataset) -> str:
    """What a guarantee leaves out, to follow it."""
    left_out = result.attrs.get("left_out", "")
    limits = ["wherever the model is defined"] * ("undefined" in left_out)
    limits += ["leaving out tails of probability 1e-16"] * ("tails" in left_out)
    return f" ({', and '.join(limits)})" if limits else ""
