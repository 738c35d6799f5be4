"""Which inputs of a formula have no natural zero, so that a proportional change means little."""

from collections.abc import Collection

from uncertain_pm.formulas.program import Program


def linked_names(program: Program, coefficients: Collection[str]) -> set[str]:
    """Those in a link function, an exponent, a sum with a coefficient, or a difference.

    Taking a share from 1 is no such difference.
    """
    steps, linked = program.steps, set[int]()

    def from_one(position: int) -> bool:
        while isinstance(step := steps[position], tuple) and step[0] == "-":
            position = step[1][0]
        return steps[position] == 1

    for position, step in reversed(list(enumerate(steps))):
        if not isinstance(step, tuple) or step[0] in ("_log", "logit"):  # which undo a link
            continue
        name, arguments = step
        if (
            position in linked
            or name in ("exp", "invlogit", "_pnorm")
            or (name == "-" and not from_one(position))
            or (name == "+" and any(steps[k] in coefficients for k in arguments))
        ):
            linked.update(arguments)
        elif name == "^":
            linked.add(arguments[1])
    return {step for k in linked if isinstance(step := steps[k], str)}
