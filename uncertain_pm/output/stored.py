"""Results on disk, as NetCDF."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from uncertain_pm.errors import ModelError, at, shown
from uncertain_pm.output.files import staged
from uncertain_pm.readers.text import as_path
from uncertain_pm.version import RESULT_FORMAT


def require_result(result: object, *analyses: str) -> None:
    """Refuse anything but a result, or anything but one of the `analyses` named."""
    if not isinstance(result, xr.Dataset) or "analysis" not in result.attrs:
        raise ModelError(f"expected the result of an analysis, but got {shown(result)}.")
    if analyses and result.attrs["analysis"] not in analyses:
        raise ModelError(
            f"expected a result of {' or '.join(analyses)}, "
            f"but got one of {result.attrs['analysis']}."
        )


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> Path:
    """Store a result as NetCDF, which `open_result`, xarray and R's ncdf4 can open."""
    require_result(result)
    file = as_path(path)
    with staged(file.parent) as scratch:
        # Through memory, because HDF5 does not recover from a full disk.
        (scratch / file.name).write_bytes(result.to_netcdf(engine="h5netcdf"))
    return file


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a stored result into memory."""
    file = as_path(path)
    with at(str(path)):
        if not file.is_file():
            raise ModelError("there is no such file.")
        try:
            # A user's unit such as "days" is a label, not a request for dates.
            result = xr.load_dataset(
                file, engine="h5netcdf", decode_times=False, decode_timedelta=False
            )
        except Exception as error:
            raise ModelError("this is not a whole NetCDF file, as save writes.") from error
        version = result.attrs.get("format_version")
        if not isinstance(version, int | np.integer) or "analysis" not in result.attrs:
            raise ModelError("this NetCDF file is not a result of uncertain-pm.")
        if version > RESULT_FORMAT:
            raise ModelError(
                f"this result has format {version}, and this version reads up to "
                f"{RESULT_FORMAT}. Upgrade uncertain-pm."
            )
    result.attrs = {
        k: v.item() if isinstance(v, np.generic) else v for k, v in result.attrs.items()
    }
    return result.drop_encoding()
