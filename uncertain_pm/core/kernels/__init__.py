"""The compiled loops that find λ and its side.

For a nonnegative matrix A, λ < μ exactly when Gaussian elimination of μI - A meets only positive
pivots. Eliminating a stage adds the paths through it to the entries that remain, so the k-th pivot
is μ minus the *gain* of the loops from stage k through the stages already gone. Only the pivots
subtract, which is why the test holds to a few roundings in every entry, however A is scaled.

If all pivots but the last are positive and g is the last gain, then λ lies between μ and g. Each
pass therefore narrows a bracket, and a pass with g = μ proves its own answer.

Arrays hold one *lane* for each draw in their last axis, so that the inner loops vectorise. No lane
affects another. A lane whose products could leave the range of floats gives NaN; logarithms.py
then does it again. `Block` in plan.py describes the argument `block`.
"""

from uncertain_pm.core.kernels.elimination import hub_vectors, last_gains
from uncertain_pm.core.kernels.layout import LOST, STRICT, TINY, WIDEST
from uncertain_pm.core.kernels.logarithms import log_growth_rates
from uncertain_pm.core.kernels.search import growth_rates, sides

__all__ = [
    "LOST",
    "STRICT",
    "TINY",
    "WIDEST",
    "growth_rates",
    "hub_vectors",
    "last_gains",
    "log_growth_rates",
    "sides",
]
