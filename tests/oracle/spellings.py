"""Other ways to write the same model. The package gets these, and the oracle the plain one."""

import re
from copy import deepcopy

from .features import Table
from .parameters import distribution

#: Each changes the tables in place, and says whether it had anything to change.
SPELLINGS = Table()
_STRUCTURES = ("matrix", "leslie", "transitions", "renewal")


def _formulas(item, change):
    if isinstance(item, dict):
        return {key: x if key == "stages" else _formulas(x, change) for key, x in item.items()}
    if isinstance(item, list):
        return [_formulas(x, change) for x in item]
    return change(item) if isinstance(item, str) else item


@SPELLINGS()
def defined(tables):
    """The first factor of fertility has a name, which is made of another."""
    found = re.search(r"scale( \* p\d+\b(?!\^))?", str([tables.get(key) for key in _STRUCTURES]))
    if found:
        pattern = rf"\b{re.escape(found[0])}\b(?!\^)"
        for key in tables.keys() & _STRUCTURES:
            tables[key] = _formulas(tables[key], lambda text: re.sub(pattern, "whole", text))
        tables["define"] = {"half": f"{found[0]} / 2", "whole": "half + half"}
    return bool(found)


@SPELLINGS()
def by_intervals(tables):
    """A 95% interval takes the place of a mean and an sd."""
    specs = [x for x in tables["parameters"].values() if isinstance(x, dict) and "sd" in x]
    for spec in specs:
        spec["ci"] = distribution(spec).ppf([0.025, 0.975]).tolist()
        spec.setdefault("value", spec["mean"])
        del spec["mean"], spec["sd"]
    return bool(specs)


@SPELLINGS()
def in_degree_days(tables):
    """A day has eight degree days."""
    if table := tables.get("renewal"):
        for key in ("survivorship", "not_yet_breeding", "maternity"):
            table[key] = re.sub(r"\b([ar])\b", r"(\1 / 8)", table[key])
        table["maternity"] += " / 8"
        table |= {key: 8 * table[key] for key in ("max_age", "founder_age") if key in table}
        table |= {"temperature": 13, "lower_threshold": 5}
    return bool(table)


def spelt(tables, features):
    tables = deepcopy(tables)
    for name in (name for name in SPELLINGS if name in features):
        SPELLINGS[name](tables)
    return tables


def choose(tables, rng, *, as_function):
    """The names of some spellings that change these tables."""
    names = [name for name in SPELLINGS if not (as_function and name == "defined")]
    return [name for name in names if rng.random() < 0.6 and SPELLINGS[name](deepcopy(tables))]
