"""Matrices as R code: what dput writes, and calls of matrix, rbind and list. Nothing is run."""

import math
import re
from collections.abc import Callable
from typing import Any

from uncertain_pm.errors import ModelError, shown
from uncertain_pm.readers.cells import check_cells
from uncertain_pm.readers.r_values import RValue

_Arguments = list[tuple[str, RValue]]

_NAME = r"[^\W\d][\w.]*|\.[A-Za-z][\w.]*|`[^`\n]*`"
_START = re.compile(
    rf"(?:\s|#[^\n]*\n)*+(?:(?:{_NAME})\s*(?:<-|=)\s*)?(?:structure|matrix|list|rbind|cbind)\("
)
_TOKEN = re.compile(
    r"(?P<skip>[\s;]+|#[^\n]*)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)"
    rf"""|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?P<name>{_NAME})|(?P<sign><-|.)"""
)
_CONSTANTS: dict[str, list[Any]] = {
    **{name: [None] for name in ("NA", "NA_real_", "NA_integer_", "NA_character_", "NaN")},
    **{name: [name[0] == "T"] for name in ("TRUE", "FALSE", "T", "F")},
    "Inf": [math.inf],
    "NULL": [],
}
_OLD_NAMES = {".Dim": "dim", ".Dimnames": "dimnames", ".Names": "names", ".Label": "levels"}
_DEEPEST = 40


def is_r_code(text: str) -> bool:
    return bool(_START.match(text))


def read_r_code(text: str) -> RValue:
    """The one object in the text, or a list of those that it assigns."""
    parser = _Parser(text)
    objects = parser.statements()
    return objects[0][1] if len(objects) == 1 else _list(objects)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at = text, 0
        self._tokens = [match for match in _TOKEN.finditer(text) if match.lastgroup != "skip"]

    def statements(self) -> _Arguments:
        objects = []
        while self._peek():
            objects.append(self._argument(0))
        return objects

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[self._at + ahead][0] if self._at + ahead < len(self._tokens) else ""

    def _take(self, sign: str) -> bool:
        found = self._peek() == sign
        self._at += found
        return found

    def _refusal(self, problem: str) -> ModelError:
        token = self._tokens[min(self._at, len(self._tokens) - 1)]
        line = self._text.count("\n", 0, token.start()) + 1
        return ModelError(f"line {line}: {problem}. Give what dput prints for the matrix.")

    def _argument(self, depth: int) -> tuple[str, RValue]:
        name = ""
        if self._peek(1) in ("=", "<-"):
            name, self._at = self._peek().strip("`\"'"), self._at + 2
        return name, self._value(depth)

    def _value(self, depth: int) -> RValue:
        token = self._peek()
        if not token or depth > _DEEPEST:
            raise self._refusal("the R code " + ("is nested too deeply" if token else "ends early"))
        kind = self._tokens[self._at].lastgroup
        if kind == "number" or token == "-":
            return self._numbers()
        if kind == "text":
            self._at += 1
            return RValue([re.sub(r"\\(u[0-9a-fA-F]{4}|.)", _unescaped, token[1:-1])])
        if token in _CONSTANTS:
            self._at += 1
            return RValue(list(_CONSTANTS[token]))
        if token not in _CALLS or self._peek(1) != "(":
            raise self._refusal(f"{shown(token)} is R code that is not read here")
        self._at += 2
        arguments = []
        while not self._take(")"):
            arguments.append(self._argument(depth + 1))
            if not self._take(",") and self._peek() != ")":
                found = shown(self._peek()) if self._peek() else "the end"
                raise self._refusal(f"expected a comma or a bracket, but found {found}")
        try:
            return _CALLS[token](arguments)
        except (IndexError, KeyError, OverflowError, TypeError, ValueError) as error:
            problem = error if isinstance(error, ModelError) else "its arguments do not fit"
            raise self._refusal(f"{token}: {problem}") from None

    def _numbers(self) -> RValue:
        """A number, or a run such as 1:3."""
        first = self._number()
        if not self._take(":"):
            return RValue([first])
        span = self._number() - first
        check_cells(int(min(abs(span), 1e12)) if span == span else 10**12)
        return RValue([first + math.copysign(k, span) for k in range(int(abs(span)) + 1)])

    def _number(self) -> float:
        sign = -1 if self._take("-") else 1
        if not self._peek() or self._tokens[self._at].lastgroup != "number":
            raise self._refusal(f"{shown(self._peek())} is not a number")
        self._at += 1
        return sign * float(self._peek(-1).removesuffix("L"))


def _unescaped(match: re.Match[str]) -> str:
    code = match[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else {"n": " ", "t": " "}.get(code, code)


def _joined(arguments: _Arguments) -> RValue:
    check_cells(sum(len(value.items) for _, value in arguments))
    return RValue([item for _, value in arguments for item in value.items])


def _list(arguments: _Arguments) -> RValue:
    names = RValue([name for name, _ in arguments])
    return RValue([value for _, value in arguments], {"names": names})


def _structure(arguments: _Arguments) -> RValue:
    more = {_OLD_NAMES.get(name, name): value for name, value in arguments[1:]}
    return RValue(arguments[0][1].items, arguments[0][1].attributes | more)


def _matrix(arguments: _Arguments) -> RValue:
    keys = ("data", "nrow", "ncol", "byrow", "dimnames")
    given = {}
    for name, value in arguments:
        if name:  # R lets a name be cut short
            (key,) = (key for key in keys if key.startswith(name))
            given[key] = value
    unnamed = [value for name, value in arguments if not name]
    given |= dict(zip([key for key in keys if key not in given], unnamed, strict=False))
    items = given["data"].items
    height, width = (int(given[key].items[0]) if key in given else 0 for key in keys[1:3])
    height = height or len(items) // (width or 1)
    width = width or len(items) // (height or 1)
    if height * width != len(items) or height < 1:
        raise ModelError(f"{len(items)} numbers do not fill {height} rows and {width} columns")
    if "byrow" in given and given["byrow"].items[0]:
        items = [item for column in range(width) for item in items[column::width]]
    shape = RValue([float(height), float(width)])
    return RValue(items, {"dim": shape, "dimnames": given.get("dimnames", RValue())})


def _bound(arguments: _Arguments, by_row: bool) -> RValue:
    if len({len(value.items) for _, value in arguments}) != 1 or any(
        value.attributes for _, value in arguments
    ):
        raise ModelError("its parts are not vectors of one length")
    names = [name for name, _ in arguments]
    labels = [RValue(names if all(names) else []), RValue()][:: 1 if by_row else -1]
    count = ("nrow" if by_row else "ncol", RValue([float(len(arguments))]))
    layout = [count, ("byrow", RValue([by_row])), ("dimnames", RValue(labels))]
    return _matrix([("data", _joined(arguments)), *layout])


_CALLS: dict[str, Callable[[_Arguments], RValue]] = {
    "c": _joined,
    "list": _list,
    "structure": _structure,
    "matrix": _matrix,
    "rbind": lambda arguments: _bound(arguments, True),
    "cbind": lambda arguments: _bound(arguments, False),
}
