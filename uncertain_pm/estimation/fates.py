"""Records of stages and fates, as arrays: who began where, what became of it, and its offspring."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.estimation import columns
from uncertain_pm.estimation.censuses import MISSED, pair_censuses
from uncertain_pm.estimation.codes import BLANK, USUAL, code_of, said
from uncertain_pm.estimation.columns import heading_of, places, plain
from uncertain_pm.estimation.offspring import read_offspring
from uncertain_pm.estimation.records import refuse, require
from uncertain_pm.estimation.rows import Rows, identities, labels_of
from uncertain_pm.models.grids import read_stages
from uncertain_pm.reading import Reading

#: The fates that are no stage.
DEAD, LOST = -1, -2
TIMES = ("year", "census", "yr", "time", "t")
_ADVICE = (
    "Each row counted as one individual, and all were pooled. If a column holds offspring, give "
    "their stage with the option offspring."
)


class Fates(NamedTuple):
    """`start`, `fate` and `offspring` have a row for each record."""

    stages: tuple[str, ...]
    start: Integers
    fate: Integers  # a stage, DEAD or LOST
    offspring: Floats  # by the stage that they enter; NaN where they were not counted
    reading: Reading


def read_fates(
    frame: pd.DataFrame,
    stages: Sequence[str] | None,
    more: Sequence[str],
    offspring: Mapping[str, Any],
    named: Mapping[str, str],
) -> Fates:
    """`more` are stages that may have no records, and `named` the meanings of the user's codes."""
    require(frame)
    time = next((c for c in frame if plain(c) in TIMES and frame[[c]].shape[1] == 1), None)
    censuses = "fate" not in frame and "id" in frame and time is not None
    columns.need(frame, "stage", "id" if censuses else "fate")
    if frame.index.name not in ("line", "row"):  # so that rows keep their numbers as some go
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    records = Rows(frame, {"stage": "stage", "fate": "fate"})
    with columns.in_file(frame):
        if censuses:
            pair_censuses(records, time, named)
        given = None if stages is None else read_stages(stages, len(fields.items(stages, "stages")))
        _leave_the_stageless(records, [*(given or ()), *more], named)
        names, number = _stages(records, given, more)
        start = np.array([number[x] for x in labels_of(records.frame["stage"])])
        fate = _fates(records, names, number, named)
        counts = read_offspring(records, names, start, offspring)
        _question_repeats(records, time)
        _question_the_risen(records, time, fate)
    return Fates(
        names,
        start,
        fate,
        counts,
        columns.account(frame, records.roles, {}, _ADVICE) + records.reading,
    )


def _leave_the_stageless(records: Rows, stages: Sequence[str], named: Mapping[str, str]) -> None:
    for name in (name for name in stages if code_of(name) in ("dead", "died", "death")):
        raise ModelError(f"{shown(name)} is a fate, and cannot be a stage. Take it out of stages.")
    meanings = {code: x for code, x in USUAL.items() if code not in map(code_of, stages)}
    meanings |= {BLANK: "lost"} if "NA" not in stages else {}
    meanings |= named

    def meaning(key: str) -> Any:
        return np.array([meanings.get(code_of(x), "") for x in records.frame[key]])

    dead = meaning("stage") == "dead"
    gone = dead & np.isin(meaning("fate"), ("dead", "lost"))
    records.leave(gone, "Those individuals were dead already.", matters=False)
    records.leave(meaning("stage") == "dead", "The stage is dead, and yet the fate is not.")
    records.leave(meaning("stage") == "lost", "The stage is not known.")


def _stages(
    records: Rows, given: tuple[str, ...] | None, more: Sequence[str]
) -> tuple[tuple[str, ...], dict[str, int]]:
    """The stages, and the place among them of each label that names one."""
    starts, fates = (labels_of(records.frame[key]) for key in ("stage", "fate"))
    if given is None:
        first: dict[str, str] = {}
        for label in dict.fromkeys([*more, *starts]):
            first.setdefault(code_of(label), label)
        given = read_stages(list(first.values()), len(first))
    codes = [code_of(name) for name in given]
    number = {name: k for k, name in enumerate(given)}
    for label in dict.fromkeys([*starts, *fates]):
        if label not in number and codes.count(code_of(label)) == 1:
            number[label] = codes.index(code_of(label))
            if re.search(r"[^\W\d]", label):  # 1.0 is plainly 1
                records.say(f"{shown(label)} was taken as the stage {given[number[label]]}.")
    if strange := [label for label in starts if label not in number]:
        refuse(
            records.frame,
            [label == strange[0] for label in starts],
            f"the stage {shown(strange[0])} is not one of {listed(given)}",
        )
    return given, number


def _fates(
    records: Rows, names: Sequence[str], number: Mapping[str, int], named: Mapping[str, str]
) -> Integers:
    labels = labels_of(records.frame["fate"])
    numbers = {"dead": DEAD, "lost": LOST, "left": LOST} | ({"alive": 0} if len(names) == 1 else {})
    meanings = USUAL | {BLANK: "lost", MISSED: "lost"} | dict(named)
    found = {
        x: number.get(x, numbers.get(meanings.get(code_of(x), ""))) for x in dict.fromkeys(labels)
    }
    if DEAD not in found.values():
        for label in (x for x in found if found[x] is None and code_of(x) == "d"):
            found[label] = DEAD
            records.say(
                f"the fate {shown(label)} was taken as dead. If it is a stage, such as dormant, "
                "list it in the option stages; if not, name it with the option dead."
            )
    for label in (x for x in found if found[x] is None):
        refuse(
            records.frame,
            [x == label for x in labels],
            f"the fate {shown(label)} is neither dead nor one of {listed(names)}. Name it with "
            "the option dead or lost, or if it is a stage with no records, give its survival "
            "with the option known",
        )
    fate = np.array([found[x] for x in labels])
    for kind, meaning in ((DEAD, "dead"), (LOST, "not known")):
        if codes := list(dict.fromkeys(said(code_of(x)) for x in found if found[x] == kind)):
            count = np.count_nonzero(fate == kind)
            records.say(
                f"the fate is {meaning} in {count:,} records: {listed(codes)}.", matters=False
            )
    if (lost := (fate == LOST) & (np.array(labels) != MISSED)).any():
        records.say(
            f"the fate is not known in {lost.sum():,} of {len(lost):,} records "
            f"({places(records.frame, lost)}), so they do not count towards survival. If they "
            "vanished because they died, it is too high: name their code with the option dead."
        )
    return fate


def _question_repeats(records: Rows, time: Any) -> None:
    frame = records.frame
    if "id" not in frame or records.roles.setdefault("id", "id") != "id":
        return
    columns.check_readable(frame, "id")
    when = [""] * len(frame) if time is None else labels_of(frame[time])
    who, named = identities(records, when), (frame["id"].map(code_of) != BLANK).to_numpy()
    if (again := pd.MultiIndex.from_arrays([*who, when]).duplicated() & named).any():
        same = "" if time is None else f" in the same {heading_of(frame, time)}"
        records.say(
            f"in {places(frame, again)} the id has been used already{same}. Each row counted as a "
            "new observation, so remove any that were entered twice."
        )
    elif (pd.MultiIndex.from_arrays(who).duplicated() & named).any():
        records.say(
            "the records of one individual in different censuses count as independent.",
            matters=False,
        )


def _question_the_risen(records: Rows, time: Any, fate: Integers) -> None:
    frame = records.frame
    if "id" not in frame or time is None:
        return
    when = pd.to_numeric(frame[time], errors="coerce").to_numpy(float)
    who = identities(records, labels_of(frame[time]))
    last = pd.Series(when).groupby(list(map(np.array, who))).transform("max").to_numpy()
    if (risen := (fate == DEAD) & (when < last) & (np.array(who[0]) != "")).any():
        records.say(
            f"in {places(frame, risen)} the fate is dead, but that id has a later record. Unless "
            "ids are used again, it was missed or dormant, and survival is too low."
        )
