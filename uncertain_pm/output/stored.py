"""Results on disk, as NetCDF."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from uncertain_pm.analysis.result import require_result
from uncertain_pm.errors import ModelError, at
from uncertain_pm.files import as_path, staged_file
from uncertain_pm.output.ownership import inputs_of, spare_inputs
from uncertain_pm.version import RESULT_FORMAT


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> Path:
    """Store a result as NetCDF, which `open_result`, xarray and R's ncdf4 can open.

    ncdf4 reverses the dimensions, so in R a matrix needs `t()`.

    >>> import uncertain_pm as upm
    >>> save(upm.describe(upm.example("falcon")), "falcon.nc").name
    'falcon.nc'
    """
    require_result(result)
    file = as_path(path)
    spare_inputs([file], inputs_of(result))
    with staged_file(file) as scratch:
        # Through memory, because HDF5 does not recover from a full disk.
        scratch.write_bytes(result.to_netcdf(engine="h5netcdf"))
    return file


def open_result(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a stored result into memory.

    >>> import uncertain_pm as upm
    >>> open_result(save(upm.describe(upm.example("falcon")), "falcon.nc")).analysis
    'describe'
    """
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
