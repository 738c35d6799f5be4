"""A matrix of formulas in sympy. Expressions are built from the steps; no text reaches sympy."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from uncertain_pm import limits
from uncertain_pm.arrays import Integers
from uncertain_pm.errors import ModelError
from uncertain_pm.formulas.operations import OPERATIONS
from uncertain_pm.formulas.program import Program

_ARITHMETIC = {
    "+": lambda a, b: a + b,
    "-": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "_scale": lambda a, b: a * b,
    "/": lambda a, b: a / b,
    "^": lambda a, b: a**b,
    "_negative": lambda a: -a,
    "sqrt": sympy.sqrt,
}


def _exact(number: float) -> Any:
    """The decimal that the user wrote, so that terms which should cancel do."""
    simple = Fraction(number).limit_denominator(400)  # or a fraction, such as 1 / 12
    exact = simple if float(simple) == number else Fraction(f"{number:.15g}")
    return sympy.Rational(*exact.as_integer_ratio())


def _check(terms: float) -> None:
    if terms > limits.EQUATION_TERMS:
        raise ModelError(
            f"the equation would have more than {limits.EQUATION_TERMS:,} terms. Keep fewer "
            "parameters as symbols with over, or use boundary."
        )


def _expressions(program: Program, nominal: Mapping[str, float], names: Sequence[str]) -> list[Any]:
    done: list[Any] = []
    sizes: list[float] = []  # at least the number of terms when multiplied out
    for step in program.steps:
        size = 1.0
        if isinstance(step, str):
            value = sympy.Symbol(step) if step in names else _exact(nominal[step])
        elif not isinstance(step, tuple):
            value = _exact(step)
        elif all(done[k].is_Number for k in step[1]) and step[0] not in "+-*":
            with np.errstate(all="ignore"):
                number = float(OPERATIONS[step[0]].value(*(float(done[k]) for k in step[1])))
            value = _exact(number) if np.isfinite(number) else sympy.nan
        else:
            arguments, parts = [done[k] for k in step[1]], [sizes[k] for k in step[1]]
            size = sum(parts) if step[0] in "+-" else float(np.prod(parts))
            if step[0] == "^" and arguments[1].is_Number:
                _check(abs(arguments[1]))
                size = parts[0] ** min(float(abs(arguments[1])), 20) + 1
            _check(size)
            _check(sum(sympy.count_ops(argument) for argument in arguments))
            value = (_ARITHMETIC.get(step[0]) or sympy.Function(step[0].lstrip("_")))(*arguments)
        done.append(value)
        sizes.append(1.0 if value.is_Number else size)
    return [done[k] for k in program.outputs]


def characteristic(
    program: Program,
    source: Integers,
    nominal: Mapping[str, float],
    names: Sequence[str],
    mu: float,
) -> Any:
    """det(μI - A), multiplied out."""
    _check(int(np.count_nonzero(source >= 0)))
    entries = [sympy.expand(entry) for entry in _expressions(program, nominal, names)]
    ring, (diagonal, *entries) = sympy.sring([_exact(mu), *entries], domain=sympy.QQ)
    # Expand by minors, sparsest rows first. Each minor is keyed by the columns that it has used.
    minors, work = {0: ring.one}, 0
    rows = np.argsort((source >= 0).sum(axis=1), kind="stable").tolist()
    place = {stage: k for k, stage in enumerate(rows)}  # the columns take the rows' order
    used_by = [
        sum(1 << place[j] for j in {i, *np.flatnonzero(source[i] >= 0).tolist()}) for i in rows
    ]
    for k, i in enumerate(rows):
        later = 0
        for mask in used_by[k + 1 :]:
            later |= mask
        grown: dict[int, Any] = {}
        for j in {i, *np.flatnonzero(source[i] >= 0).tolist()}:
            entry = (diagonal if i == j else ring.zero) - (
                entries[source[i, j]] if source[i, j] >= 0 else 0
            )
            bit = 1 << place[j]
            for used, minor in minors.items():
                if not used & bit and (used | bit | later).bit_count() == len(rows):
                    _check((work := work + len(minor) * len(entry) + 1) / 20)
                    sign = -1 if (used >> place[j]).bit_count() % 2 else 1
                    grown[used | bit] = grown.get(used | bit, ring.zero) + sign * minor * entry
        minors = grown
    whole = next(iter(minors.values()), ring.zero)
    _check(len(whole))
    return whole.as_expr()


def solve(left: Any, name: str) -> tuple[Any, list[Any]]:
    """The symbol, and the roots of left = 0 if that is linear or quadratic in it."""
    symbol = sympy.Symbol(name)
    numerator = (
        left if left.is_polynomial(symbol) else sympy.expand(sympy.numer(sympy.together(left)))
    )
    if not numerator.is_polynomial(symbol) or sympy.degree(numerator, symbol) not in (1, 2):
        return symbol, []
    c, b, a = (numerator.coeff(symbol, power) for power in range(3))
    if a == 0:
        flip = -1 if b.as_coeff_Add()[0] < 0 else 1
        return symbol, [sympy.Mul(-flip * c, 1 / (flip * b), evaluate=b.is_Number)]
    root = sympy.sqrt(sympy.expand(b**2 - 4 * a * c))
    return symbol, [(-b + sign * root) / (2 * a) for sign in (-1, 1)]


def terms(left: Any) -> list[tuple[str, float]]:
    pairs = (term.as_coeff_Mul() for term in left.as_ordered_terms())
    return [(as_text(rest), float(coefficient)) for coefficient, rest in pairs]


def _in_decimals(expression: Any) -> Any:
    exponents = {power.exp for power in expression.atoms(sympy.Pow)}
    fractions = expression.atoms(sympy.Rational) - exponents
    return expression.xreplace({x: sympy.Float(x, 12) for x in fractions if not x.is_Integer})


def as_text(expression: Any) -> str:
    """In the notation of a model file."""
    return str(StrPrinter({"full_prec": False}).doprint(_in_decimals(expression))).replace(
        "**", "^"
    )


def as_latex(expression: Any) -> str:
    return str(sympy.latex(_in_decimals(expression)))
