"""A case for each seed: a kind of model, a mix of features, a lever and a target."""

import zlib
from copy import deepcopy
from dataclasses import replace

import numpy as np
from scipy import optimize

from . import closed_forms, spellings
from .case import Case
from .features import LEVERS, SEVERAL, SINGLE, Draft, Table
from .kinds import KINDS

#: Which uncertain parameters a model has, and where the target lies among its λs.
MIXES, PLACES = Table(), Table()
#: One seed in this many has a closed form.
CLOSED_EVERY = 5
EXTRAS = ("fix", "scenarios", "reordered", "target_1", "other_target", "far_tail", "near_tail")


def every_feature():
    tables = KINDS, MIXES, SINGLE, SEVERAL, LEVERS, PLACES, closed_forms.FAMILIES
    tables += (spellings.SPELLINGS,)
    return {name for table in tables for name in table} | set(EXTRAS)


@MIXES()
def none(d):
    pass


@MIXES(2)
def one(d):
    d.add(SINGLE, d.pick(*SINGLE.deck()))


@MIXES(2)
def draws_alone(d):
    d.add(SEVERAL, "draws")


@MIXES(2)
def intervals_alone(d):
    for _ in range(d.pick(2, 3)):
        d.add(SINGLE, d.pick("interval", "interval", "kink"))


@MIXES()
def regression_alone(d):
    d.add(SEVERAL, d.pick("regression", "regression_with_limits"))


@MIXES()
def fifty(d):
    specs = {"dist": "lognormal", "mean": 1, "sd": 0.04}, {"interval": [0.94, 1.06]}
    d.fertility += [d.declare(**d.pick(*specs)) for _ in range(50)]


@MIXES(10)
def mixed(d):
    drawn = [d.pick(*SEVERAL.deck()) for _ in range(d.pick(0, 1, 2))] + [_deal(SEVERAL, d.turn)]
    for name in {name.split("_")[0]: name for name in drawn}.values():  # one of each sort
        d.add(SEVERAL, name)
    d.add(SINGLE, _deal(SINGLE, d.turn))
    for _ in range(d.pick(0, 0, 1, 2)):
        d.add(SINGLE, d.pick(*SINGLE.deck()))


@PLACES(5)
def central(d, rates):
    return np.quantile(rates, d.number(0.1, 0.9)) * d.pick(0.9983, 1.0017)


@PLACES(3)
def in_a_tail(d, rates):
    return d.pick(np.quantile(rates, 0.02) * 0.998, rates.min() * 0.997, rates.max() * 1.003)


@PLACES()
def beyond_the_draws(d, rates):
    return d.pick(rates.min(), rates.max()) ** 1.4 / np.median(rates) ** 0.4 * 0.99


@PLACES()
def out_of_reach(d, rates):
    return d.pick(rates.min() / 4, rates.max() * 4)


def _deal(table, turn):
    """Entries come from a deck that is shuffled when it runs out, so none is long in coming."""
    deck = table.deck()
    rounds, place = divmod(turn, len(deck))
    return str(
        np.random.default_rng([rounds, zlib.crc32(deck[0].encode())]).permutation(deck)[place]
    )


def generate(seed):
    d = Draft(np.random.default_rng(seed))
    closed, place = divmod(seed, CLOSED_EVERY)
    if place == CLOSED_EVERY - 1:
        closed_forms.build(d, _deal(closed_forms.FAMILIES, closed))
    else:
        turn = seed - closed
        mix, (rounds, dealt) = _deal(MIXES, turn), divmod(turn, len(MIXES.deck()))
        earlier = [_deal(MIXES, each) for each in range(turn - dealt, turn)]
        d.turn = rounds * MIXES[mix].weight + earlier.count(mix)
        for table in (MIXES, LEVERS, KINDS):
            d.add(table, _deal(table, turn))
        _pin(d, seed)
        _aim(d, seed, _deal(PLACES, turn))
    _add_scenarios(d, seed)
    rng, as_function = np.random.default_rng([seed, 3]), d.options.get("as_function")
    d.features += spellings.choose(d.tables, rng, as_function=as_function)
    if d.pick(True, False):
        return _case(d, seed)
    d.features.append("reordered")
    return reordered(_case(d, seed), d.rng)


def _case(d, seed):
    return Case(seed, d.tables, d.features, **d.options)


def _another_value(d, parameters, name):
    values = parameters.sample(d.rng, 5)[name]
    return float(np.clip(round(np.median(values[:5]), 3), *parameters.support[name]))


def _pin(d, seed):
    parameters = _case(d, seed).parameters
    names = [name for name in parameters.uncertain if name != d.options["lever"]]
    if len(names) > 1 and d.rng.random() < 0.3:
        name = d.pick(*names)
        d.options["fixed"] = {name: _another_value(d, parameters, name)}
        d.features.append("fix")


def _aim(d, seed, place):
    """Scale fertility so that λ is near 1. Then move the target, or scale on until it is 1."""
    case = _case(d, seed)

    def rescale(point):
        def excess(log_scale):
            return case.growth(point | {"scale": np.exp([log_scale])})[0] - 1.001

        if excess(-6) < 0 < excess(9):
            scale = np.exp(optimize.brentq(excess, -6, 9, xtol=1e-4))
            d.tables["parameters"]["scale"] = float(f"{scale:.4g}")

    rescale(case.parameters.nominal)
    case = _case(d, seed)
    draws = case.parameters.sample(d.rng, case.effort // 16)
    rates = case.growth(draws)
    target = PLACES[place](d, rates[rates > 0])
    if not case.parameters.uncertain:
        target *= d.number(0.9, 1.1)
    if "absorbing" in d.features or (place in ("central", "in_a_tail") and d.pick(True, False)):
        nearest = np.nanargmin(np.abs(rates - target))
        rescale({name: column[[nearest]] for name, column in draws.items()})
        d.features += [place, "target_1"]
    else:
        d.options["target"] = float(f"{target:.5g}")
        d.features += [place, "other_target"]


def _add_scenarios(d, seed):
    if d.rng.random() < 0.7:
        case = _case(d, seed)
        parameters = case.parameters
        level = parameters.nominal[case.lever][0]
        plans = {"act": {case.lever: round(float(level * 0.9 + 0.04), 3)}}
        if parameters.uncertain:
            name = d.pick(*parameters.uncertain)
            plans["know"] = {name: _another_value(d, parameters, name)}
        d.tables["scenarios"] = plans
        d.features.append("scenarios")


def reordered(case, rng):
    """The same model, with its parameters, shares, columns and stages written in another order."""

    def shuffled(table):
        return {str(key): table[key] for key in rng.permutation(list(table))}

    tables = deepcopy(case.tables)
    for key in ("parameters", "draws", "states"):
        if key in tables:
            tables[key] = shuffled(tables[key])
    for each in tables.get("dirichlet", []):
        each["counts"] = shuffled(each["counts"])
    for each in tables.get("correlations", []):
        each["between"].reverse()
    for each in tables.get("regressions", []):
        each["estimates"] = dict(reversed(each["estimates"].items()))
        each["covariance"] = [row[::-1] for row in each["covariance"][::-1]]
    tables.get("transitions", []).reverse()
    if grids := tables.get("matrix"):
        order = rng.permutation(len(grids["stages"]))
        for key, grid in grids.items():
            grids[key] = [
                grid[i] if key == "stages" else [grid[i][j] for j in order] for i in order
            ]
    return replace(case, tables=tables)
