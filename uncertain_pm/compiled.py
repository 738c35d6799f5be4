"""How kernels are compiled."""

import inspect
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from uncertain_pm.compile_cache import Cache


@cache
def _fingerprint(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use and cache on disk. Kernels release the GIL, and threads run them.

    There is no fastmath, so NaN keeps its meaning and results do not depend on the vector width.
    A kernel calls others by their bare names, and takes constants only from its own folder.
    """
    # numba notices changes only in a kernel's own file, but it names the cache after the kernel.
    used: Any = (function.__globals__.get(name) for name in function.__code__.co_names)
    called = "".join(kernel.py_func.__qualname__ for kernel in used if hasattr(kernel, "py_func"))
    mark = zlib.crc32(called.encode(), _fingerprint(Path(inspect.getfile(function)).parent))
    function.__qualname__ += f"_{mark:x}"
    kernel = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder can hold the cache
        kernel._cache = Cache(function)  # as cache=True does with numba's own
    return kernel


def announce(say: Callable[[], None]) -> None:
    """Call `say` once, if anything has to be compiled."""

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if not said:
                said.append(say())  # type: ignore[func-returns-value]

        def on_end(self, _: Any) -> None:
            pass

    said: list[None] = []
    event.register("numba:compile", Listener())
