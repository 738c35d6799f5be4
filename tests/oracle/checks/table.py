"""The table of checks."""

from collections.abc import Callable
from typing import NamedTuple


class Check(NamedTuple):
    function: Callable  #: takes a trial and its case, and raises `Wrong`
    share: float  #: of the seeds that get it
    applies: Callable
    slow: bool  #: whether it takes seconds on a costly model


CHECKS = {}


def check(share, applies=lambda case: True, slow=False):
    def register(function):
        CHECKS[function.__name__] = Check(function, share, applies, slow)
        return function

    return register


def uncertain(case):
    """Whether something uncertain can move λ."""
    parameters = case.parameters
    return bool(set(parameters.uncertain) & set(case.used))
