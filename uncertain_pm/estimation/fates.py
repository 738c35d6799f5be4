"""Records of stages and fates, as arrays: who began where, what became of it, and its offspring."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from uncertain_pm import fields
from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.errors import ModelError, at, listed, shown, unknown
from uncertain_pm.estimation import columns
from uncertain_pm.estimation.codes import BLANK, USUAL, code_of, said
from uncertain_pm.estimation.columns import heading_of, places, plain
from uncertain_pm.estimation.records import column, refuse, require
from uncertain_pm.models.grids import read_stages
from uncertain_pm.reading import Reading, doubting, noting

#: The fates that are no stage.
DEAD, LOST = -1, -2
_MISSED = "missed, and seen later"
_TIMES = ("year", "census", "yr", "time", "t")
_PLOTS = ("site", "population", "transect", "plot", "quadrat")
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


@dataclass
class _Records:
    """The rows still in use, and what there is to say so far."""

    frame: pd.DataFrame
    roles: dict[Any, str] = field(default_factory=dict)
    reading: Reading = field(default_factory=Reading)

    def say(self, text: str, *, matters: bool = True) -> None:
        self.reading += (doubting if matters else noting)(columns.about(self.frame, text))

    def leave(self, rows: Any, why: str, *, matters: bool = True) -> None:
        if rows.any():
            text = (
                f"{places(self.frame, rows)} {'were' if rows.sum() > 1 else 'was'} left out. {why}"
            )
            if rows.all():
                raise ModelError(f"no record is left: {text}")
            self.say(text, matters=matters)
            self.frame = self.frame[~rows]


def read_fates(
    frame: pd.DataFrame,
    stages: Sequence[str] | None,
    more: Sequence[str],
    offspring: Mapping[str, Any],
    named: Mapping[str, str],
) -> Fates:
    """`more` are stages that may have no records, and `named` the meanings of the user's codes."""
    require(frame)
    time = next((c for c in frame if plain(c) in _TIMES and frame[[c]].shape[1] == 1), None)
    censuses = "fate" not in frame and "id" in frame and time is not None
    columns.need(frame, "stage", "id" if censuses else "fate")
    if frame.index.name not in ("line", "row"):  # so that rows keep their numbers as some go
        frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    records = _Records(frame, {"stage": "stage", "fate": "fate"})
    with columns.in_file(frame):
        if censuses:
            _pair_censuses(records, time, named)
        given = None if stages is None else read_stages(stages, len(fields.items(stages, "stages")))
        _leave_the_stageless(records, [*(given or ()), *more], named)
        names, number = _stages(records, given, more)
        start = np.array([number[x] for x in _labels(records.frame["stage"])])
        fate = _fates(records, names, number, named)
        counts = _offspring(records, names, start, offspring)
        _question_repeats(records, time)
        _question_the_risen(records, time, fate)
    return Fates(
        names,
        start,
        fate,
        counts,
        columns.account(frame, records.roles, {}, _ADVICE) + records.reading,
    )


def _labels(values: pd.Series) -> list[str]:
    return ["" if pd.isna(x) is True else " ".join(str(x).split()) for x in values]


def _identities(records: _Records, when: Any) -> list[list[str]]:
    """Each row's id; and its plot, if ids repeat within a census, as where plots count from 1."""
    frame = records.frame
    who = [_labels(frame["id"])]
    if pd.MultiIndex.from_arrays([*who, when]).has_duplicates:
        for name in (c for c in frame if plain(c) in _PLOTS and list(frame).count(c) == 1):
            who.append(_labels(frame[name]))
            records.roles.setdefault(name, "part of the id (all are pooled)")
    return who


def _pair_censuses(records: _Records, time: Any, named: Mapping[str, str]) -> None:
    """Give each row the stage of the same individual at the next census as its fate."""
    frame, heading = records.frame, heading_of(records.frame, time)
    when, ids = column(frame, time), frame["id"].map(code_of)
    refuse(frame, np.isnan(when) | (ids == BLANK), f"the id or the {heading} is missing")
    times, census = np.unique(when, return_inverse=True)
    who = _identities(records, census)
    keys = pd.MultiIndex.from_arrays([*who, census])
    if len(set(who[0])) > len({re.sub(r"(?<![0-9])0+(?=[0-9])", "", x.casefold()) for x in who[0]}):
        records.say(
            "some ids differ only in their capitals or leading zeros, and counted as different "
            "individuals. If they are the same, it seems to vanish: spell them alike."
        )
    refuse(
        frame,
        keys.duplicated(),
        f"this id is there twice in one {heading}. Give each individual an id of its own",
    )
    if len(times) < 2 or not np.allclose(np.diff(times), times[1] - times[0]):
        raise ModelError(
            "with no column fate, the records need two or more censuses at equal intervals, but "
            f"{heading} has {listed(f'{x:g}' for x in times)}."
        )
    following = keys.get_indexer(pd.MultiIndex.from_arrays([*who, census + 1]))
    later = frame["stage"].to_numpy(object)[following]
    alive = np.array(
        [(USUAL | dict(named)).get(code_of(x), "alive") == "alive" for x in frame["stage"]]
    )
    alive &= frame["stage"].map(code_of).to_numpy() != BLANK
    last = pd.Series(np.where(alive, census, -1)).groupby(list(map(np.array, who))).transform("max")
    missed = ((following < 0) | ~alive[following]) & (last.to_numpy() > census + 1)
    fates = np.where(missed, _MISSED, np.where(following < 0, None, later))
    records.frame = frame.assign(fate=fates)
    if missed.any():
        records.say(
            f"after {places(frame, missed)} the individual was not seen alive, but it was later. "
            "Those fates count as not known. If many are missed, survival is too low: give "
            "dormancy a stage of its own, or estimate survival by capture-recapture."
        )
    plots = [c for c in frame if plain(c) in _PLOTS and list(frame).count(c) == 1]
    absent = pd.Series((following < 0) & (census < len(times) - 1))
    for name in plots if named.get(BLANK) == "dead" else ():
        by_plot = absent.groupby([np.array(_labels(frame[name])), census])
        if (gone := (by_plot.transform("all") & (by_plot.transform("size") > 4)).to_numpy()).any():
            records.say(
                f"after {places(frame, gone)} a whole {heading_of(frame, name)} has no record, and "
                "all in it counted as dead. If it was not visited, survival is too low."
            )
    shares = absent[alive].groupby(census[alive]).agg(["mean", "size"])
    for k in shares.index[(shares["mean"] > 0.9) & (shares["size"] > 9)][:3]:
        if named.get(BLANK) == "dead":
            records.say(
                f"hardly any from {heading} {times[k]:g} has a record in {times[k + 1]:g}, and "
                "they counted as dead. If that was no whole census, survival is too low."
            )
    numbers = frame.drop(columns=["id", "stage", time, *plots]).select_dtypes("number")
    unnoted = (frame["stage"].map(code_of) == BLANK) & (numbers > 0).any(axis=1)
    if named.get(BLANK) == "dead" and unnoted.any():
        records.say(
            f"in {places(frame, unnoted)} an empty stage counted as dead, though the row holds "
            "other data. If the stage was only not noted, survival is too low."
        )
    dead = np.array([(USUAL | dict(named)).get(code_of(x)) == "dead" for x in frame["stage"]])
    # A column that the dead and the living have alike, such as a position, is no count.
    counts = numbers.loc[:, (numbers[~dead].fillna(0) == 0).any() | (numbers[dead] == 0).any()]
    if (bereaved := dead & ~unnoted & (counts > 0).any(axis=1)).any():
        records.say(
            f"in {places(frame, bereaved)} the individual is dead, and the row's numbers were not "
            "used. If they are offspring, put them on its row of the census before."
        )
    records.roles |= {"id": "id", time: "census"}
    records.say(f"each fate is the stage of the same id in the next {heading}.", matters=False)
    records.leave(census == len(times) - 1, "The last census gives only fates.", matters=False)


def _leave_the_stageless(
    records: _Records, stages: Sequence[str], named: Mapping[str, str]
) -> None:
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
    records: _Records, given: tuple[str, ...] | None, more: Sequence[str]
) -> tuple[tuple[str, ...], dict[str, int]]:
    """The stages, and the place among them of each label that names one."""
    starts, fates = (_labels(records.frame[key]) for key in ("stage", "fate"))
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
    records: _Records, names: Sequence[str], number: Mapping[str, int], named: Mapping[str, str]
) -> Integers:
    labels = _labels(records.frame["fate"])
    numbers = {"dead": DEAD, "lost": LOST, "left": LOST} | ({"alive": 0} if len(names) == 1 else {})
    meanings = USUAL | {BLANK: "lost", _MISSED: "lost"} | dict(named)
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
    if (lost := (fate == LOST) & (np.array(labels) != _MISSED)).any():
        records.say(
            f"the fate is not known in {lost.sum():,} of {len(lost):,} records "
            f"({places(records.frame, lost)}), so they do not count towards survival. If they "
            "vanished because they died, it is too high: name their code with the option dead."
        )
    return fate


def _as_r_names_it(stage: str) -> str:
    name = re.sub(r"[^\w.]", ".", stage)
    return name if re.match(r"[^\W\d_]|\.(?!\d)", stage) else f"X{name}"


def _named_after(records: _Records, names: Sequence[str], free: Sequence[Any]) -> dict[Any, str]:
    """The stage after which each column is named, taking the closest spellings first."""
    found: dict[Any, str] = {}
    for spelt, like in (
        (str, str),
        (_as_r_names_it, str),
        (plain, plain),
        (lambda name: plain(_as_r_names_it(name)), plain),
    ):
        left = [name for name in names if name not in found.values() and plain(name)]
        for name in left:
            matches = [
                c
                for c in free
                if c not in found and like(heading_of(records.frame, c)) == spelt(name)
            ]
            rivals = [other for other in left if spelt(other) == spelt(name)]
            if len(matches) > 1 or (matches and len(rivals) > 1):
                raise ModelError(
                    f"it is not clear which of the columns {listed(map(str, matches))} holds the "
                    f"offspring in {' or '.join(rivals)}. Say so with the option offspring."
                )
            found |= dict.fromkeys(matches, name)
    return found


def _offspring(
    records: _Records, names: Sequence[str], start: Integers, given: Mapping[str, Any]
) -> Floats:
    frame = records.frame
    free = [c for c in frame if c not in records.roles and not columns.holds_row_numbers(frame, c)]
    entered: dict[Any, dict[str, float]] = {}
    with at("offspring"):
        for heading, stages in given.items():
            found = [c for c in free if heading in (str(c), heading_of(frame, c))] or [
                c for c in free if plain(heading_of(frame, c)) == plain(heading)
            ]
            if len(found) != 1:
                raise unknown("column", heading, (heading_of(frame, c) for c in free))
            table = (
                {str(stages): 1} if isinstance(stages, str | int) else fields.table(stages, heading)
            )
            entered[found[0]] = {
                fields.choice(name, "stage", names): fields.nonnegative(
                    each, f"the number for {name}"
                )
                for name, each in table.items()
            }
    others = [name for name in names if not any(name in table for table in entered.values())]
    free = [c for c in free if c not in entered]
    # A frame's own name for a column counts too: read_records can map one to "offspring".
    entered |= {c: {c: 1} for c in free if c in others}
    others = [name for name in others if name not in entered]
    named = _named_after(records, others, [c for c in free if c not in entered])
    entered |= {c: {name: 1} for c, name in named.items()}
    if not entered and len(names) == 1 and "offspring" in free:
        entered["offspring"] = {names[0]: 1}
    if not entered:
        headings = [heading_of(frame, c) for c in free]
        raise ModelError(
            f"no column holds offspring. Name one after the stage that they enter, such as "
            f"{names[0]}, or give the option offspring (--offspring COLUMN={names[0]})."
            + f" The other columns are {listed(headings)}."
            * bool(headings)
        )
    counts = np.zeros((len(frame), len(names)))
    for name, table in entered.items():
        values = _counted(records, name, names, start)
        for stage, each in table.items():
            counts[:, names.index(stage)] += each * values
        parts = (stage + f" (× {each:g})" * (each != 1) for stage, each in table.items())
        records.roles[name] = f"offspring in {' and '.join(parts)}"
    refuse(frame, (counts > 1e15).any(axis=1), "the number of offspring is too large to be a count")
    return counts


def _counted(records: _Records, name: Any, names: Sequence[str], start: Integers) -> Floats:
    """One column of offspring, with its empty cells settled."""
    frame, heading = records.frame, heading_of(records.frame, name)
    columns.check_readable(frame, name)
    values = column(frame, name)
    refuse(frame, values < 0, f"the number of offspring in the column {heading} is negative")
    if not (blank := np.isnan(values)).any():
        return values
    counted = np.bincount(start[~blank], minlength=len(names)) > 0
    if (barren := blank & ~counted[start]).any():
        stages = listed(names[k] for k in np.unique(start[barren]))
        records.say(
            f"{heading} is empty for every record of {stages}, which was taken as no offspring."
        )
    if (gaps := blank & ~barren).any():
        refuse(
            frame,
            gaps & ~(values == 0).any(),
            f"the number of offspring is missing, and since {heading} has no 0, that could mean "
            "none or not counted. Write 0 for none",
        )
        records.say(
            f"{heading} is empty in {places(frame, gaps)}, so fertility is the mean of the others. "
            "If they had no offspring, it is too high: write 0."
        )
    return np.where(barren, 0, values)


def _question_repeats(records: _Records, time: Any) -> None:
    frame = records.frame
    if "id" not in frame or records.roles.setdefault("id", "id") != "id":
        return
    columns.check_readable(frame, "id")
    when = [""] * len(frame) if time is None else _labels(frame[time])
    who, named = _identities(records, when), (frame["id"].map(code_of) != BLANK).to_numpy()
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


def _question_the_risen(records: _Records, time: Any, fate: Integers) -> None:
    frame = records.frame
    if "id" not in frame or time is None:
        return
    when = pd.to_numeric(frame[time], errors="coerce").to_numpy(float)
    who = _identities(records, _labels(frame[time]))
    last = pd.Series(when).groupby(list(map(np.array, who))).transform("max").to_numpy()
    if (risen := (fate == DEAD) & (when < last) & (np.array(who[0]) != "")).any():
        records.say(
            f"in {places(frame, risen)} the fate is dead, but that id has a later record. Unless "
            "ids are used again, it was missed or dormant, and survival is too low."
        )
