"""The peak memory of a streamed run, against that of a short one."""

import subprocess
import sys

from _tools import header, row

RUN = """
import resource, sys, time
import uncertain_pm as upm
model, start = upm.example("thistle"), time.perf_counter()
result = upm.propagate(model, n=int(sys.argv[1]), sampler=sys.argv[2], seed=1, keep_draws=False)
assert abs(result.p_growth - 0.981828378) < 5 * result.p_growth_error
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), time.perf_counter() - start)
"""


def measure(n, sampler):
    command = [sys.executable, "-c", RUN, str(n), sampler]
    return map(float, subprocess.run(command, capture_output=True, check=True).stdout.split())


if __name__ == "__main__":
    header("1e9 draws of the thistle", "sampler", "peak, MB", "over 4,096 draws", "seconds")
    for sampler in ("sobol", "lhs", "mc"):
        (least, _), (peak, seconds) = measure(4096, sampler), measure(10**9, sampler)
        row(sampler, f"{peak:.0f}", f"{peak / least:.2f}x", f"{seconds:.0f}")
