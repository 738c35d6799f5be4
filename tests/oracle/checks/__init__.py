"""The checks, and which of them a seed gets. To add one, write a function under `@check(share)`."""

import time
import traceback
from typing import NamedTuple

from ..trial import Refused, Trial, Wrong
from . import decisions, guarantees, importance, nominal, order, sampling, searches  # noqa: F401
from .table import CHECKS
from .wording import check_wording

#: Models other than small matrices of formulas get this part of a slow check's share.
COSTLY = 0.2


class Outcome(NamedTuple):
    seed: int
    check: str
    status: str  #: "passed", "refused" with cause, or "failed"
    complaint: str
    covered: list
    seconds: float

    def __str__(self):
        repeat = f"python -m tests.oracle.soak --seed {self.seed} --only {self.check}"
        return f"seed {self.seed}, {self.check}: {self.complaint}\n    repeat: {repeat}"


def applicable(case):
    return [name for name, check in CHECKS.items() if check.applies(case)]


def in_turn(case):
    """The checks that fall to this seed. Costly ones take turns."""
    cheap = case.is_matrix and not case.as_function and len(case.parameters.uncertain) < 6
    part = 1 if cheap else COSTLY
    return [
        name
        for name in applicable(case)
        if Trial(case, f"turn of {name}").rng.random()
        < CHECKS[name].share * part ** CHECKS[name].slow
    ]


def hold(case, name):
    trial, status, complaint, start = Trial(case, name), "passed", "", time.process_time()
    try:
        CHECKS[name].function(trial, case)
        for result, sentences in trial.said:
            check_wording(trial, result, sentences)
    except Refused:
        status = "refused"
    except Wrong as error:
        status, complaint = "failed", str(error)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        status, complaint = "failed", f"{error!r} at {place.filename}:{place.lineno}"
    if complaint:
        complaint += f"\n    call: {'; '.join(trial.calls)}\n    model: {', '.join(case.features)}"
    return Outcome(case.seed, name, status, complaint, trial.covered, time.process_time() - start)
