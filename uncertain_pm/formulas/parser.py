"""Text to formula. Only what this grammar allows gets through, and none of it is ever run.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [("^" | "**") signed]
atom    = number | name | name "(" sum {"," sum} ")" | "(" sum ")"

A name may end in indices, as phi[1] and N[2, adult] do. They are part of it, and are not computed.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple, NoReturn

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, at, shown, unknown
from uncertain_pm.formulas.operations import FUNCTIONS

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_INDICES = re.compile(r"\[ *[\w.]+ *(?:, *[\w.]+ *)*\]")
_SYMBOLS = {"**": "^", "−": "-", "×": "*"} | {symbol: symbol for symbol in "+-*/^(),"}
_R_NAMES = {"plogis": "invlogit", "qlogis": "logit", "pmin": "min", "pmax": "max", "ln": "log"}


class Call(NamedTuple):
    """Apply a function or an operator to the last `count` results."""

    function: str
    count: int  # type: ignore[assignment]


class Formula(NamedTuple):
    """A formula as its numbers, names and calls, each call after its arguments."""

    text: str
    terms: tuple[float | str | Call, ...]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(term for term in self.terms if isinstance(term, str)))


class _Token(NamedTuple):
    kind: str  # "number", "name", "end", or the symbol
    text: str
    position: int


def is_name(text: str) -> bool:
    """Whether a formula can refer to `text`: an identifier, with R's dots and indices."""
    stem = text.partition("[")[0]
    if stem != text and (" " in text or not _INDICES.fullmatch(text, len(stem))):
        return False
    return stem[:1].isidentifier() and stem.replace(".", "_").isidentifier()


def names_in(text: str) -> set[str]:
    """The words of any text that could be names."""
    words = re.findall(rf"[^\W\d][\w.]*(?:{_INDICES.pattern})?", text)
    return {word.replace(" ", "") for word in words}


def parse(text: str, *, trusted: bool = False) -> Formula:
    """Parse a formula. Only our own, `trusted`, formulas may call the hidden operations."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ModelError(
            f"the formula has {len(text):,} characters; the limit is "
            f"{limits.FORMULA_CHARACTERS:,}. Name parts of it under [define]."
        )
    with at(f"formula {shown(text)}"):
        return Formula(text, _Parser(text, trusted).whole())


def _tokens(text: str) -> Iterator[_Token]:
    start = 0
    while start < len(text):
        end = start + 1
        if number := _NUMBER.match(text, start):
            end = number.end()
            yield _Token("number", number.group(), start)
        elif text[start].isidentifier():
            while end < len(text) and is_name("_" + text[end]):
                end += 1
            end = indices.end() if (indices := _INDICES.match(text, end)) else end
            yield _Token("name", text[start:end].replace(" ", ""), start)
        elif text[start] in _SYMBOLS:
            end += text.startswith("**", start)
            yield _Token(_SYMBOLS[text[start:end]], text[start:end], start)
        elif not text[start].isspace():
            raise ModelError(
                f"{shown(text[start])} at character {start + 1} is not allowed. "
                "A formula has numbers, names, + - * / ^, round brackets and functions."
            )
        start = end
    yield _Token("end", "", len(text))


class _Parser:
    def __init__(self, text: str, trusted: bool) -> None:
        self.tokens = _tokens(text)
        self.next = next(self.tokens)
        self.trusted = trusted
        self.terms: list[float | str | Call] = []
        self.depth = 0

    def whole(self) -> tuple[float | str | Call, ...]:
        self.sum()
        if self.next.kind != "end":
            self.refuse("an operator")
        return tuple(self.terms)

    def accept(self, *kinds: str) -> _Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.next = next(self.tokens)
        return token

    def refuse(self, wanted: str) -> NoReturn:
        token = self.next
        if token.kind == "end":
            raise ModelError(f"it ends where {wanted} should follow.")
        hint = ""
        if token.kind == ",":
            hint = " Write decimals with a point."
        elif token.kind in ("name", "number", "("):
            hint = " Write * to multiply."
        raise ModelError(
            f"expected {wanted} at character {token.position + 1}, "
            f"but found {shown(token.text)}.{hint}"
        )

    def sum(self) -> None:
        self.product()
        while operator := self.accept("+", "-"):
            self.product()
            self.terms.append(Call(operator.kind, 2))

    def product(self) -> None:
        self.signed()
        while operator := self.accept("*", "/"):
            self.signed()
            self.terms.append(Call(operator.kind, 2))

    def signed(self) -> None:
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            raise ModelError(
                f"it is nested more than {limits.FORMULA_NESTING} deep. "
                "Name parts of it under [define]."
            )
        if sign := self.accept("+", "-"):
            self.signed()
            if sign.kind == "-":
                self.terms.append(Call("_negative", 1))
        else:
            self.atom()
            if self.accept("^"):
                self.signed()
                self.terms.append(Call("^", 2))
        self.depth -= 1

    def atom(self) -> None:
        if number := self.accept("number"):
            if math.isinf(float(number.text)):
                raise ModelError(f"{shown(number.text)} is too large to compute with.")
            self.terms.append(float(number.text))
        elif name := self.accept("name"):
            if self.accept("("):
                self.call(name.text)
            else:
                self.terms.append(name.text)
        elif self.accept("("):
            self.sum()
            self.close()
        else:
            self.refuse("a number or a name")

    def close(self) -> None:
        if not self.accept(")"):
            self.refuse("')'")

    def call(self, function: str) -> None:
        if function in _R_NAMES:
            raise ModelError(f"there is no function {function}. Use {_R_NAMES[function]}.")
        if function not in FUNCTIONS and not self.trusted:
            raise ModelError(f"{unknown('function', function, FUNCTIONS)} Write * to multiply.")
        self.sum()
        count = 1
        while self.accept(","):
            self.sum()
            count += 1
        self.close()
        least, most = FUNCTIONS.get(function, (count, count))
        if not least <= count <= most:
            wanted = f"{least}" if least == most else f"{least} to {most}"
            raise ModelError(f"{function} takes {wanted} argument(s), but is given {count}.")
        self.terms.append(Call(function, count))
