"""Which inputs of a formula have no natural zero, so that a proportional change means little."""

from collections.abc import Collection

from uncertain_pm.formulas.program import Program


def linked_names(
    program: Program, coefficients: Collection[str], fractions: Collection[str]
) -> set[str]:
    """Those in a link function, an exponent, a sum with a coefficient, or a difference.

    Taking a share from 1, or one of the `fractions` from another, is no such difference.
    The T of 0.1 + 0.04 * T counts too, since another
    zero for T would only change the 0.1.
    """
    steps, linked = program.steps, _in_lines(program)

    def from_one(position: int) -> bool:
        while isinstance(step := steps[position], tuple) and step[0] == "-":
            position = step[1][0]
        return steps[position] == 1

    def of_fractions(position: int) -> bool:
        while isinstance(step := steps[position], tuple):
            if step[0] != "-" or steps[step[1][1]] not in fractions:
                return False
            position = step[1][0]
        return steps[position] in fractions

    for position, step in reversed(list(enumerate(steps))):
        if not isinstance(step, tuple) or step[0] in ("_log", "logit"):  # which undo a link
            continue
        name, arguments = step
        if (
            position in linked
            or name in ("exp", "invlogit", "_pnorm")
            or (name == "-" and not from_one(position) and not of_fractions(position))
            or (name == "+" and any(steps[k] in coefficients for k in arguments))
        ):
            linked.update(arguments)
        elif name == "^":
            linked.add(arguments[1])
    return {step for k in linked if isinstance(step := steps[k], str)}


def _in_lines(program: Program) -> set[int]:
    """The terms, each a number times a name, of the sums that also hold a plain number."""
    steps, found = program.steps, set[int]()
    slopes: dict[int, set[int]] = {}
    with_intercept = {k for k, step in enumerate(steps) if isinstance(step, float)}
    for position, step in enumerate(steps):
        if not isinstance(step, tuple):
            continue
        if step[0] in ("*", "/") and {type(steps[k]) for k in step[1]} == {float, str}:
            slopes[position] = {position}
        elif step[0] == "+":
            slopes[position] = {term for k in step[1] for term in slopes.get(k, ())}
            terms = [steps[k] for k in step[1]]
            if str in map(type, terms) and any(isinstance(x, float) and x > 1 for x in terms):
                found.update(step[1])  # T + 5, which is no sum of shares
            if with_intercept.intersection(step[1]):
                with_intercept.add(position)
                found |= slopes.pop(position)
    return found


def summed_names(program: Program) -> set[str]:
    """Those in a sum that holds a product, where rates look like a line: s + f * g, b0 + b1 * T."""
    steps, inside = program.steps, set[int]()
    for position, step in reversed(list(enumerate(steps))):
        if isinstance(step, tuple):
            kinds = {part[0] for k in step[1] if isinstance(part := steps[k], tuple)}
            if position in inside or (step[0] in ("+", "-") and kinds & {"*", "/", "^"}):
                inside.update(step[1])
    return {step for k in inside if isinstance(step := steps[k], str)}
