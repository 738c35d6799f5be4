"""Timing, and the models and peers that the benchmarks share."""

import re
import time
import warnings

import numpy as np

import uncertain_pm as upm

warnings.simplefilter("ignore", upm.ModelWarning)  # some of these models are no real species


def seconds(*jobs, repeats=5):
    """The best time of each job. They take turns, so that a busy spell slows them all."""
    best = np.full(len(jobs), np.inf)
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title, *cells):
    print(f"\n## {title}\n")
    row(*cells)
    row(*["---"] * len(cells))


def times(ratio):
    return f"{float(f'{ratio:.2g}'):,g}x"


def matrices(model, result):
    """The matrix of each draw, ready for a peer."""
    names = result["parameter"].values
    return np.array(
        [model.matrix(**dict(zip(names, x, strict=True))) for x in result["sample"].values]
    )


def eigvals(stack):
    return np.abs(np.linalg.eigvals(stack)).max(axis=-1)


def dense(size):
    rng = np.random.default_rng(size)
    names = [[f"a{i}_{j}" for j in range(size)] for i in range(size)]
    tops = {name: 4 * rng.random() / size for line in names for name in line}
    return upm.matrix_model(
        names, parameters={name: {"interval": [0, top]} for name, top in tops.items()}
    )


def betas_and_gammas():
    classes = [{"survival": f"s{k}", "fertility": f"f{k}"} for k in range(15)]
    parameters = {f"s{k}": {"successes": 30 + k, "trials": 50} for k in range(15)}
    parameters |= {f"f{k}": {"events": 8 + k, "exposure": 30} for k in range(15)}
    return upm.leslie_model(classes, parameters=parameters)


def onopordum(mesh=50, everything=False):
    """With `everything`, each coefficient has an assumed standard error of 2%."""
    text, lines = upm.example("onopordum").text.replace("mesh = 50", f"mesh = {mesh}"), []
    numbers = re.findall(r"\d+\.\d+", text[text.index("[define]") : text.index("[states]")])
    for k, number in enumerate(dict.fromkeys(numbers) if everything else []):
        text = text.replace(number, f"c{k}")
        lines.append(f"c{k} = {{ dist = 'normal', mean = {number}, sd = {0.02 * float(number)} }}")
    return upm.loads(text.replace("[parameters]", "\n".join(["[parameters]", *lines])))


def thistle_matrices(g, s, h):
    A = np.zeros((len(g), 4, 4))
    A[:, 0, 2:] = np.outer((1 - h) * (1 - g), [2043.80, 9289.98])
    A[:, 1, 2:] = np.outer(g * (1 - h) * s, [1052.37, 4783.51])
    A[:, 1, 0], A[:, 2:, 1:] = 0.015 * s, [[0.12, 0.11, 0], [0.02, 0.27, 0.17]]
    return A
