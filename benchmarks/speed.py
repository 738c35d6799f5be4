"""Time each case beside its peer, after checking that both give the same numbers."""

import os
import platform
import subprocess
import sys
import tempfile
from functools import partial

import _tools as tools
import matpopmod
import numpy as np
from _tools import header, row, seconds, times
from numpy.testing import assert_allclose
from SALib.analyze import sobol
from SALib.sample import sobol as saltelli
from scipy import sparse
from scipy.sparse.linalg import eigs
from threadpoolctl import threadpool_limits

import uncertain_pm as upm


def each_eigs(stack):
    return np.array([abs(eigs(matrix, 1, return_eigenvectors=False)[0]) for matrix in stack])


def each_matpopmod(stack):
    return np.array([matpopmod.MPM(A=matrix).lmbd for matrix in stack])


def sampling(name, model, n, peer=tools.eigvals, few=2048, **options):
    """The whole of propagate, against the peer's eigenvalue step on ready-made matrices."""
    small = upm.propagate(model, n=few, seed=1)
    stack = tools.matrices(model, small)
    stack = list(map(sparse.csr_array, stack)) if peer is each_eigs else stack
    assert_allclose(small.growth_rate, peer(stack), rtol=1e-10)
    run = partial(upm.propagate, model, n=n, seed=1, **options)
    assert (run(n=few, keep_draws=True).side == np.sign(peer(stack) - 1)).all()

    def theirs():
        with threadpool_limits(1):  # small matrices are slower on more
            peer(stack)

    each, one, every = seconds(theirs, partial(run, workers=1), run) / [few, n, n]
    names = {tools.eigvals: "eigvals", each_eigs: "sparse eigs", each_matpopmod: "matpopmod"}
    row(
        name,
        names[peer],
        f"{each * 1e6:,.1f}",
        f"{one * 1e9:,.0f}",
        times(each / one),
        times(each / every),
    )


def surface(thistle):
    """Against vectorised bisection on batched eigvals."""
    grid = {"g": np.linspace(0.06, 0.5, 200), "s": np.linspace(0.2, 0.9, 200)}
    ours = partial(upm.boundary, thistle, solve_for="h", over=grid)
    g, s = (axis.ravel() for axis in np.meshgrid(*grid.values(), indexing="ij"))

    def theirs():
        low, high = np.full(g.size, 0.4), np.full(g.size, 0.997)
        for _ in range(34):
            h = (low + high) / 2
            grows = tools.eigvals(tools.thistle_matrices(g, s, h)) > 1
            low, high = np.where(grows, h, low), np.where(grows, high, h)
        return low

    assert_allclose(ours().boundary.values.ravel(), theirs(), rtol=1e-10)
    compare("200 x 200 boundary surface", "bisection on eigvals", theirs, ours)


def sobol_indices(thistle):
    problem = {
        "num_vars": 3,
        "names": list("gsh"),
        "bounds": [[0.06, 0.8], [0.2, 0.94], [0.4, 0.997]],
    }
    ours = partial(upm.sensitivity, thistle, n=2**16, seed=1)

    def theirs():
        points = saltelli.sample(dict(problem), 2**16, calc_second_order=False, seed=1)
        return sobol.analyze(
            problem, tools.eigvals(tools.thistle_matrices(*points.T)), False, seed=1
        )

    assert_allclose(ours().ST, theirs()["ST"], atol=1e-3)
    compare("Sobol indices, n = 65,536", "SALib with eigvals", theirs, ours)


def compare(name, peer, theirs, ours):
    slow, one, every = seconds(theirs, partial(ours, workers=1), ours, repeats=2)
    row(name, peer, f"{slow:.2f}", times(slow / one), times(slow / every))


def start_up():
    libraries = "import numpy, scipy.stats, pandas, xarray, seaborn, numba, typer, rich"
    libraries += ", h5netcdf, jinja2, xlsxwriter"
    with tempfile.TemporaryDirectory() as folder:
        commands = [
            ["-c", libraries],
            ["-m", "uncertain_pm", "run", "falcon"],
            ["-m", "uncertain_pm", "--help"],
        ]
        jobs = [
            partial(
                subprocess.run, [sys.executable, *c], cwd=folder, capture_output=True, check=True
            )
            for c in commands
        ]
        spans = seconds(*jobs, repeats=4)
    header("Start-up", "command", "seconds", "over importing the libraries")
    for name, span in zip(("import the libraries", "run falcon", "--help"), spans, strict=True):
        row(name, f"{span:.2f}", times(span / spans[0]))


def main():
    print(f"{platform.platform()}, {os.cpu_count()} logical cores, numpy {np.__version__}")
    thistle = upm.example("thistle")
    header(
        "propagate",
        "case",
        "peer",
        "peer, µs a draw",
        "ours, ns a draw",
        "one thread",
        "all threads",
    )
    sampling("thistle, 4 x 4", thistle, 2**22, few=8192)
    sampling("thistle, P(growth) alone", thistle, 2**23, few=8192, side_only=True, keep_draws=False)
    sampling("thistle", thistle, 2**22, each_matpopmod, few=256)
    sampling("cheetah, 36 x 36", upm.example("cheetah"), 2**20, few=512)
    sampling(
        "cheetah, P(growth) alone",
        upm.example("cheetah"),
        2**21,
        few=512,
        side_only=True,
        keep_draws=False,
    )
    sampling("30 betas and gammas, 15 x 15", tools.betas_and_gammas(), 2**19, few=512)
    sampling("dense 10 x 10", tools.dense(10), 2**17, few=512)
    sampling("dense 50 x 50", tools.dense(50), 2**14, few=32)
    sampling("Onopordum", tools.onopordum(), 2**19, each_eigs, few=32)
    sampling(
        "Onopordum, every coefficient", tools.onopordum(everything=True), 2**14, each_eigs, few=32
    )
    header("Other analyses", "case", "peer", "peer, seconds", "one thread", "all threads")
    surface(thistle)
    sobol_indices(thistle)
    header("Ten times the mesh", "Onopordum", "time", "the part of the kernel that varies")
    for name, everything, n, size in (
        ("as published", False, 2**17, 10),
        ("every coefficient", True, 2**9, 100),
    ):
        runs = [
            partial(upm.propagate, tools.onopordum(mesh, everything), n=n, workers=1)
            for mesh in (50, 500)
        ]
        row(name, times(np.divide(*seconds(*runs, repeats=3)[::-1])), times(size))
    aphid = partial(upm.transient, upm.example("aphid"), steps=200, n=10_000, demographic=True)
    print(f"\n10,000 stochastic aphid runs of 200 days: {seconds(aphid, repeats=1)[0]:.0f} s")
    start_up()


if __name__ == "__main__":
    main()
