"""The boundary's equation in closed form, for small models."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from uncertain_pm import fields
from uncertain_pm.analysis.certificate import certificate
from uncertain_pm.analysis.result import read_names, require_model, result, scalar, texts, variable
from uncertain_pm.errors import ModelError, at, need
from uncertain_pm.models.model import Model


def equation(
    model: Model,
    *,
    solve_for: str | None = None,
    over: Sequence[str] | None = None,
    target: float = 1.0,
) -> xr.Dataset:
    """det(target · I - A) = 0, with symbols for the parameters `over` and numbers for the rest.

    `attrs["equation"]` is the text and `attrs["latex"]` the same for a paper. If the equation is
    linear or quadratic in `solve_for`, `attrs["solution"]` and `attrs["solution_latex"]` solve it.
    The equation holds wherever *some* eigenvalue equals the target. `certified` says whether that
    is always the dominant one. `over` is by default the uncertain parameters. Needs sympy.

    >>> from uncertain_pm import example
    >>> equation(example("falcon"), solve_for="S2").solution
    'S2 = (1 - 0.3025184*B)/(1.3025184 - 0.3025184*B)'
    """
    require_model(model)
    target = fields.positive(target, "target")
    names = read_names(model, over, model.uncertain)
    if solve_for is not None:
        with at("solve_for"):
            names = list(dict.fromkeys([*names, model._space[solve_for].name]))
    # A share cannot move while its fellows stay at their numbers, so they become symbols too.
    groups = [model._space.group_of[name] for name in names if name in model._space.group_of]
    fellows = (name for group in groups for name in group.weights if name in model._dynamics.names)
    names = list(dict.fromkeys([*names, *fellows]))
    if (formulas := model._dynamics.formulas()) is None:
        raise ModelError(
            "only a matrix of formulas has a closed form. Use boundary for this model."
        )
    if not names:
        raise ModelError("no parameter is uncertain, so name those to keep as symbols with over.")
    need("sympy", "symbolic")
    from uncertain_pm.formulas import symbolic

    left = symbolic.characteristic(*formulas, model._space.nominal, names, target)
    said = {"equation": f"{symbolic.as_text(left)} = 0", "latex": f"{symbolic.as_latex(left)} = 0"}
    said |= {"solution": "", "solution_latex": "", "solve_for": solve_for or ""}
    notes, doubts = [], list(model._doubts)
    if solve_for is not None:
        symbol, roots = symbolic.solve(left, solve_for)
        said["solution"] = " or ".join(f"{solve_for} = {symbolic.as_text(root)}" for root in roots)
        said["solution_latex"] = r" \quad\text{or}\quad ".join(
            f"{symbolic.as_latex(symbol)} = {symbolic.as_latex(root)}" for root in roots
        )
        if not left.has(symbol):
            notes.append(
                f"{solve_for} does not appear in the equation. boundary can still move it."
            )
        elif not roots:
            notes.append(
                f"The equation is neither linear nor quadratic in {solve_for}. boundary solves it."
            )
    if "if_positive(" in said["equation"]:
        notes.append("if_positive(a, b, c) is b where a is above 0, and otherwise c.")
    proof = certificate(
        model, over=None if set(names) == set(model.uncertain) else names, target=target
    )
    (notes if proof["holds"] else doubts).append(proof.attrs["reason"])
    if groups:
        notes.append("A solution is possible only if the shares of a Dirichlet keep to their sum.")
    notes += proof.attrs["notes"].splitlines()
    terms: list[Any] = symbolic.terms(left)
    variables = {
        "coefficient": variable("term", np.array([c for _, c in terms]), "Coefficient"),
        "certified": scalar(
            proof["holds"].values, "It is the boundary throughout (1 yes, 0 not shown)"
        ),
    }
    coordinates = {"term": variable("term", texts(term for term, _ in terms), "Term")}
    options = {"solve_for": solve_for, "over": names, "target": target}
    return result(
        "equation",
        model,
        options,
        variables,
        coordinates,
        basis="exact",
        doubts=doubts,
        notes=notes,
        **said,
    )
