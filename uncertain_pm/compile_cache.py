"""numba's cache on disk, made so that no state of its folder or its files can stop a run."""

import pickle
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import caching, serialize

from uncertain_pm.files import probe


@cache
def _can_write(folder: str) -> bool:
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        probe(Path(folder))
    except OSError:
        return False
    return True


class _ProbedOnce:
    """numba probes with tempfile, which on Windows retries almost for ever where it is denied."""

    def ensure_cache_path(self: Any) -> None:
        if not _can_write(folder := self.get_cache_path()):
            raise PermissionError(folder)


class _Checked(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Machine code with a checksum. Damaged code would load, and then crash or miscalculate."""

    _locator_classes = tuple(
        type(locator.__name__, (_ProbedOnce, locator), {})
        for locator in caching.CompileResultCacheImpl._locator_classes
    )

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        mark, data = stored
        return super().rebuild(context, pickle.loads(data)) if zlib.crc32(data) == mark else None


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """Whatever cannot be loaded is compiled again, and whatever cannot be saved is not kept."""

    _impl_class = _Checked

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:
            with suppress(OSError):
                self.flush()  # saving reads the index, which may be what is damaged
                super().save_overload(signature, compiled)
