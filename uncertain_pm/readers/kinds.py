"""Tables that are no projection matrix, though they can be square. Their headings show it."""

import re
from collections.abc import Iterable

_AGE = {"age", "ages", "x", "agex", "ageclass", "ageyears", "ageyr", "ageinterval"}
_SURVIVAL = {"lx", "nx", "px", "qx", "dx", "sx", "survival", "survivorship", "mortality", "alive"}
_SURVIVAL |= {"survivalrate", "mortalityrate", "deathrate", "surv", "propalive"}
_BIRTHS = {"mx", "fx", "bx", "lxmx", "fecundity", "fertility", "maternity", "births"}
_BIRTHS |= {"birthrate", "fecundityrate", "fertilityrate", "fec", "littersize", "clutchsize"}
_BIRTHS |= {"fert", "fecund", "recruitment"}
_RATES = [
    {"p", "g", "f"},
    {"s", "g", "f"},
    {"pi", "gi", "fi"},
    {"phi", "m"},
    {"phi", "f"},
    {"stasis", "growth"},
    {"survival", "growth"},
]
_ESTIMATE = {"estimate", "mean", "value", "median", "est", "nominal"}
_SPREAD = {"se", "sd", "stderror", "var", "variance", "lcl", "ucl", "min", "max", "cilow", "cihigh"}
_FATES = {"died", "dead", "event", "status", "fate", "death", "lastseen", "dateofdeath"}

#: For each kind, what to say to someone who gave it as a matrix.
REFUSALS = {
    "life table": "this is a life table, not a projection matrix. Life tables are not read from "
    "files: write each age's survival and fertility under [leslie] in a model file.",
    "rates": "this is a table of each stage's rates, not a projection matrix. Lay them out as a "
    "square matrix, with a column for each stage now and a row for each stage next.",
    "records": "these are records of individuals, not a projection matrix. The commands stage-fate "
    "and kaplan-meier read them.",
    "parameters": "this is a table of parameters, not a projection matrix. Give it with the option "
    "parameters, beside a matrix of formulas.",
    "draws": "these are draws from a sampler, not a projection matrix. Name the file under [draws] "
    "in a model file.",
    "transitions": "this lists transitions, one to a row. Lay them out as a square matrix, with a "
    "column for each stage now and a row for each stage next.",
}


def kind_of(headings: Iterable[object]) -> str | None:
    """A key of `REFUSALS`, if the headings are those of such a table."""
    keys: set[str] = set()
    for heading in (heading.casefold() for heading in headings if isinstance(heading, str)):
        # Both of "Survivorship (lx)", and l(x) whole.
        parts = [heading, *re.split(r"[(,]", heading)[:2]] if "(x)" not in heading else [heading]
        keys |= {re.sub(r"[\W_]+", "", part.replace("ₓ", "x")) for part in parts}
    age, survival, births = (bool(keys & words) for words in (_AGE, _SURVIVAL, _BIRTHS))
    survival |= any(re.search("surviving|numberalive|survivalprob", key) for key in keys)
    births |= any(re.search("offspring|daughters|perfemale", key) for key in keys) and survival
    if (
        keys & _FATES
        and keys
        & {
            "id",
            "plant",
            "animal",
            "individual",
            "tag",
            "age",
            "stage",
            "birth",
            "born",
            "dateofbirth",
        }
        and not (keys & (_SURVIVAL - {"alive"}))
    ):
        return "records"
    births |= survival and "reproduction" in keys
    if age + survival + births > 1 or (age and keys & {"l", "s", "p"} and keys & {"m", "f", "b"}):
        return "life table"
    if len(keys & {"lx", "nx", "px", "qx", "dx", "ex"}) > 1:
        return "life table"
    if any(map(keys.issuperset, _RATES)):
        return "rates"
    if keys & {"iter", "iteration", "draw", "acceptstat"}:
        return "draws"
    if keys & _ESTIMATE and keys & (_SPREAD | {"name", "parameter"}):
        return "parameters"
    return "transitions" if {"from", "to"} <= keys else None
