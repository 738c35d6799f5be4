"""What a generated model can have. To add a feature, write one function under a table's decorator.

A feature declares parameters, and adds factors to the `fertility` (about 1) or the `survival`
(from 0 to 1) of a draft. Every kind of model is then made of those factors.
"""

from dataclasses import dataclass, field

import numpy as np


class Table(dict):
    """Functions by name, each with the number of times that it is in the deck."""

    def __call__(self, weight=1):
        def register(function):
            function.weight = weight
            self[function.__name__] = function
            return function

        return register

    def deck(self):
        return [name for name, function in self.items() for _ in range(function.weight)]


#: Features with one uncertain parameter, those with several, and things for `decide` to move.
SINGLE, SEVERAL, LEVERS = Table(), Table(), Table()


@dataclass
class Draft:
    rng: np.random.Generator
    turn: int = 0  #: how many earlier seeds had the same mix of parameters
    tables: dict = field(default_factory=lambda: {"parameters": {"scale": 1.0}})
    fertility: list = field(default_factory=list)
    survival: list = field(default_factory=list)
    #: The shares of the first stage that stay, grow and skip a stage.
    fates: tuple = (0.3, 0.4, 0.05)
    features: list = field(default_factory=list)
    options: dict = field(default_factory=lambda: {"landmarks": {}})  #: further fields of the case

    def number(self, low, high):
        return float(f"{self.rng.uniform(low, high):.4g}")

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def declare(self, **spec):
        name = f"p{len(self.tables['parameters'])}"
        self.tables["parameters"][name] = spec
        return name

    def lever(self, value, limits):
        self.tables["parameters"]["h"] = {"value": value, "limits": limits}
        self.options["lever"] = "h"

    def add(self, table, name):
        self.features.append(name)
        table[name](self)


@SINGLE(2)
def interval(d):
    if d.pick(True, False):
        d.survival.append(d.declare(interval=[d.number(0.5, 0.8), d.number(0.85, 1)]))
    else:
        ends = [d.number(0.4, 0.9), d.number(1.1, 1.8)]
        d.fertility.append(d.declare(interval=ends, value=d.number(0.9, 1.1)))


@SINGLE(2)
def distribution(d):
    sd = d.number(0.05, 0.35)
    spec = d.pick(
        {"dist": "normal", "mean": 1, "sd": sd / 3},
        {"dist": "lognormal", "mean": 1, "sd": sd},
        {"dist": "gamma", "mean": 1, "sd": sd},
        {"dist": d.pick("triangular", "pert"), "low": 1 - sd, "mode": 1, "high": 1.5, "value": 1},
        {"dist": "weibull_min", "args": {"c": 2 / sd, "scale": 1.1}},
        {"events": 25, "exposure": 24, "value": 1},
    )
    d.fertility.append(d.declare(**spec))


@SINGLE()
def proportion(d):
    beta = {"dist": "beta", "mean": d.number(0.6, 0.9), "sd": d.number(0.02, 0.1)}
    counts = {"successes": d.pick(8, 11, 12), "trials": 12, "value": 0.85}
    logit = {"dist": "logitnormal", "ci": [d.number(0.5, 0.7), 0.97], "value": 0.88}
    d.survival.append(d.declare(**d.pick(beta, counts, logit)))


@SINGLE()
def limits(d):
    spec = {"dist": "normal", "mean": 0.85, "value": 0.85, "sd": d.number(0.05, 0.3)}
    d.survival.append(d.declare(**spec, limits=[d.pick(0, 0.5), 1]))


@SINGLE()
def kink(d):
    x, corner = d.declare(interval=[0, 2], value=d.number(0.5, 1.5)), d.number(0.6, 1.4)
    shape = d.pick("(0.6 + abs({} - {}))", "(0.2 + min({}, {}))", "max(0.3, 1.4 - abs({} - {}))")
    d.fertility.append(shape.format(x, corner))
    d.options["landmarks"][x] = corner


@SINGLE()
def narrow_window(d):
    x = d.declare(**d.pick({"interval": [10, 30]}, {"dist": "normal", "mean": 20, "sd": 2.5}))
    centre, width = d.number(21, 27), d.pick(0.03, 0.2, 1)
    d.fertility.append(f"(1 + {d.pick(-0.8, 2)} * exp(-(({x} - {centre}) / {width})^2))")
    d.options["landmarks"][x] = centre


@SINGLE()
def undefined_in_a_tail(d):
    x = d.declare(dist="normal", mean=1, sd=d.number(0.13, 0.22))
    d.fertility.append(d.pick(f"{x}^1.5", f"sqrt({x})", f"{x}^0.3", f"log(1 + 2 * {x})", x))
    d.options["landmarks"][x] = 1e-6


@SINGLE()
def undefined_on_a_part(d):
    x = d.declare(interval=[d.pick(-0.2, -0.001, 0), 2], value=1)
    d.fertility.append(d.pick(f"{x}^1.5", f"sqrt({x})", f"abs(1 + log({x}) / 9)"))
    d.options["landmarks"][x] = 1e-6


@SEVERAL(2)
def correlations(d):
    x = d.declare(dist=d.pick("lognormal", "gamma"), mean=1, sd=d.number(0.1, 0.3))
    cut = {"dist": "normal", "mean": 0.8, "value": 0.8, "sd": 0.15, "limits": [0.2, 1]}
    y = d.declare(**d.pick({"dist": "beta", "mean": 0.8, "sd": 0.07}, {"interval": [0.6, 1]}, cut))
    d.tables["correlations"] = [{"between": [x, y], d.pick("rho", "rank"): d.number(-0.9, 0.9)}]
    d.fertility.append(x)
    d.survival.append(y)


def _shares(d, names):
    counts = d.rng.choice(np.arange(1, d.pick(12, 40)), len(names), replace=False).tolist()
    d.tables["dirichlet"] = [{"counts": dict(zip(names, counts, strict=True))}]
    d.fates = ("stay", "grow", "skip" if "skip" in names else 0)


@SEVERAL()
def shares_all_used(d):
    _shares(d, ["stay", "grow", "skip"])


@SEVERAL()
def shares_one_unused(d):
    _shares(d, ["stay", "grow", "die"])


@SEVERAL()
def shares_two_unused(d):
    _shares(d, ["stay", "grow", "die", "leave"])


@SEVERAL(2)
def draws(d):
    """Two correlated columns, and one that the model never uses."""
    z = d.rng.normal(size=(3, d.pick(20, 150, 700, 3000)))
    columns = np.exp(0.25 * z[0]), 1 / (1 + np.exp(-1.5 - 0.3 * z[0] - 0.4 * z[1])), z[2]
    names = "clutch", "alive", "idle"
    d.tables["draws"] = {n: x.round(6).tolist() for n, x in zip(names, columns, strict=True)}
    d.fertility.append("clutch")
    d.survival.append("alive")


@SEVERAL(2)
def regression(d):
    covariance = round(0.3 * 0.05 * d.number(-0.98, 0.3), 8)
    d.tables["regressions"] = [
        {
            "estimates": {"b0": -0.3, "b1": 0.06},
            "covariance": [[0.09, covariance], [covariance, 0.0025]],
        }
    ]
    if d.pick(True, False):
        d.fertility.append("exp(b0 + 5 * b1)")
    else:
        d.survival.append("invlogit(1.5 + b0 + 5 * b1)")


@SEVERAL(2)
def regression_with_limits(d):
    regression(d)
    d.tables["parameters"]["b1"] = {"limits": [d.pick(0, 0.04), d.pick(0.1, 1)]}
    if d.pick(True, False, False):
        d.tables["parameters"]["b0"] = {"limits": [-0.6, 2]}


@LEVERS(3)
def harvest(d):
    d.lever(d.pick(0, 0.2), [0, 1])
    d.pick(d.fertility, d.survival).append("(1 - h)")


@LEVERS()
def subtracted_harvest(d):
    """Undefined where more are taken than survive."""
    d.lever(0, [0, 1])
    d.survival.append(f"({d.survival.pop() if d.survival else 0.8} - h)")


@LEVERS()
def lever_with_a_dip(d):
    d.lever(100, [0, 365])
    day = d.options["landmarks"]["h"] = d.number(120, 350)
    depth, width = d.pick(-0.9, -0.5, 2), d.pick(1, 4, 10)
    d.fertility.append(f"(1 + {depth} * max(0, 1 - abs(h - {day}) / {width}))")


@LEVERS()
def lever_with_an_optimum(d):
    d.lever(18, [0, 40])
    best = d.options["landmarks"]["h"] = d.number(20, 26)
    d.fertility.append(f"(0.1 + 2 * exp(-((h - {best}) / 7)^2))")


@LEVERS()
def unbounded_lever(d):
    d.lever(5, [0, np.inf])
    d.fertility.append("(2 * h / (5 + h))")


@LEVERS()
def uncertain_lever(d):
    """A share if there is one, and else a rate with a distribution."""
    if "dirichlet" in d.tables:
        d.options["lever"] = d.pick("stay", "grow")
    elif set(d.features) & {"none", "one", "draws_alone", "intervals_alone"}:
        harvest(d)
    else:
        d.options["lever"] = d.declare(dist="beta", mean=0.7, sd=0.05)
        d.survival.append(d.options["lever"])
