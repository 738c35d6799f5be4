"""Do the hot loops vectorise, and how near are they to the machine's arithmetic limit?"""

import os
import re
import tempfile

os.environ["NUMBA_CACHE_DIR"] = tempfile.mkdtemp()  # numba cannot show the code of a cached kernel

import _tools as tools
import numba
import numpy as np
from _tools import header, row, seconds
from threadpoolctl import threadpool_limits

import uncertain_pm as upm
from uncertain_pm.core.kernels import elimination, layout, search, shortcuts
from uncertain_pm.core.plan import plan_block
from uncertain_pm.formulas import machine


def vector_loops():
    for model in (upm.example("thistle"), tools.betas_and_gammas(), tools.dense(10)):
        upm.propagate(model, n=2**14)
    header("Vectorisation", "kernel", "packed arithmetic instructions", "widest register")
    kernels = [elimination.eliminate, elimination.gain_slope, elimination.power_bracket]
    kernels += [shortcuts.eliminate_small, shortcuts.horner, search._narrow, machine.run]
    for kernel in kernels:
        code = kernel.inspect_asm(kernel.signatures[0])
        x86 = re.findall(r"v?(?:add|sub|mul|div|sqrt)pd\s.*%([xyz]mm)", code)
        packed = x86 or re.findall(r"f(?:add|sub|mul|div|sqrt)\S*\s.*?(\.2d)", code)
        assert packed, f"{kernel.__name__} does not vectorise"
        row(kernel.__name__, len(packed), max(packed))


@numba.njit
def repeat_small(scratch, count):
    for _ in range(count):
        shortcuts.eliminate_small(layout.WIDEST, scratch)


def near_the_limit():
    """The limit is one thread of BLAS's matrix product, which fuses each multiply with an add."""
    square = np.random.default_rng(0).random((1000, 1000))
    with threadpool_limits(1):
        peak = 2e9 / seconds(lambda: square @ square)[0]
    header("One elimination pass, one thread", "matrix", "GFLOP/s", "share of BLAS's product")
    row("BLAS, 1000 x 1000", f"{peak / 1e9:.0f}", "100%")
    scratch = np.full(layout.SCRATCH, 0.1)
    scratch[layout.MU : layout.MU + layout.ROW] = 1
    # eliminate_small has 3 divisions, 37 multiplications and 28 sums for each draw.
    rates = {"4 x 4": 68 * layout.WIDEST * 10**4 / seconds(lambda: repeat_small(scratch, 10**4))[0]}
    for size, lanes in ((10, 128), (50, 32)):
        block = plan_block(np.arange(size**2).reshape(size, size))[:-2]
        values, out = np.random.default_rng(0).random((size**2, 2048)) / size, np.empty(2048)
        span = seconds(lambda: elimination.last_gains(block, values, lanes, 1.0, out))[0]  # noqa: B023
        rates[f"dense {size} x {size}"] = (
            sum(2 * k * k + k + 2 for k in range(1, size)) * 2048 / span
        )
    for name, rate in rates.items():
        row(name, f"{rate / 1e9:.1f}", f"{rate / peak:.0%}")


if __name__ == "__main__":
    vector_loops()
    near_the_limit()
