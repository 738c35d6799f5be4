"""The files that R's save and saveRDS write."""

import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from uncertain_pm.errors import ModelError, need
from uncertain_pm.readers.r_values import RValue

SUFFIXES = (".rda", ".rdata", ".rds")
_LATIN_1 = 4  # among the flags of a string


@lru_cache(maxsize=1)  # a file is first looked at for a database, and then for tables
def read_r(data: bytes) -> RValue:
    """The file's object, or a list of its objects.

    rdata parses it. Its conversion is not used, since that loses items of a list that share a name.
    """
    need("rdata", "compadre")
    from rdata.parser import parse_data

    try:
        with warnings.catch_warnings(action="ignore"):  # about the suffix
            top = parse_data(data).object
        if top.info.type.name != "LIST":
            return _plain(top)
        objects = _pairs(top)
    except Exception as error:  # the parser has errors of many kinds for a damaged file
        raise ModelError(
            f"this R file cannot be read ({type(error).__name__}). It may be damaged, or not have "
            "been written by save or saveRDS. If it holds a fitted model or a function, save plain "
            "tables instead, such as coef(summary(fit)) and vcov(fit)."
        ) from error
    if len(objects) == 1 and any(isinstance(x, RValue) for v in objects.values() for x in v.items):
        return next(iter(objects.values()))  # a list's own name adds nothing to those of its items
    return RValue(list(objects.values()), {"names": RValue(list(objects))})


def _plain(node: Any) -> RValue:
    node = node.referenced_object or node
    kind, attributes = node.info.type.name, {}
    if kind in ("REAL", "INT", "LGL", "STR", "VEC", "S4") and node.attributes is not None:
        attributes = _pairs(node.attributes)
    if kind in ("REAL", "INT", "LGL"):
        numbers = np.ma.asarray(node.value).astype(bool if kind == "LGL" else float)
        return RValue(numbers.tolist(), attributes)
    if kind in ("STR", "VEC"):
        return RValue(list(map(_text if kind == "STR" else _plain, node.value)), attributes)
    return RValue([], attributes)


def _pairs(node: Any) -> dict[str, RValue]:
    pairs = {}
    while node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        pairs[_text(symbol.value) or ""] = _plain(node.value[0])
        node = node.value[1]
    return pairs


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return str(node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8"))
    except UnicodeError:  # saved on Windows, before R used UTF-8 there
        return str(node.value.decode("cp1252", "replace"))
