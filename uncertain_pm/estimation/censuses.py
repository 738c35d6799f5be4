"""Fates from repeated censuses: each is the stage of the same individual at the next."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from uncertain_pm.arrays import Flags
from uncertain_pm.errors import ModelError, listed
from uncertain_pm.estimation.codes import BLANK, USUAL, code_of
from uncertain_pm.estimation.columns import heading_of, places, plain
from uncertain_pm.estimation.records import column, refuse
from uncertain_pm.estimation.rows import PLOTS, Rows, identities, labels_of

MISSED = "missed, and seen later"


def pair_censuses(records: Rows, time: Any, named: Mapping[str, str]) -> None:
    """Give each row the stage of the same individual at the next census as its fate."""
    frame, heading = records.frame, heading_of(records.frame, time)
    when, ids = column(frame, time), frame["id"].map(code_of)
    refuse(frame, np.isnan(when) | (ids == BLANK), f"the id or the {heading} is missing")
    times, census = np.unique(when, return_inverse=True)
    who = identities(records, census)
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
    seen = pd.Series(np.where(alive, census, np.nan)).groupby(list(map(np.array, who)))
    first, last = (seen.transform(end).to_numpy() for end in ("min", "max"))
    unborn = (census < first) & (frame["stage"].map(code_of).to_numpy() == BLANK)
    missed = ((following < 0) | ~alive[following]) & (last > census + 1) & ~unborn
    fates = np.where(missed, MISSED, np.where(following < 0, None, later))
    records.frame = frame.assign(fate=fates)
    if missed.any():
        records.say(
            f"after {places(frame, missed)} the individual was not seen alive, but it was later. "
            "Those fates count as not known. If many are missed, survival is too low: give "
            "dormancy a stage of its own, or estimate survival by capture-recapture."
        )
    plots = [c for c in frame if plain(c) in PLOTS and list(frame).count(c) == 1]
    absent = pd.Series((following < 0) & (census < len(times) - 1))
    for name in plots if named.get(BLANK) == "dead" else ():
        by_plot = absent.groupby([np.array(labels_of(frame[name])), census])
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
    _question_status(records, alive, named)
    records.roles |= {"id": "id", time: "census"}
    records.say("each fate is the stage of the same id at the next census.", matters=False)
    if not np.isclose(step := times[1] - times[0], 1):
        records.say(
            f"the censuses are {step:g} apart in {heading}, so λ and every rate are for that long. "
            "Set time_step in the model file."
        )
    records.leave(census == len(times) - 1, "The last census gives only fates.", matters=False)
    if named.get(BLANK) == "dead":
        records.leave(unborn[census < len(times) - 1], "They were not yet found.", matters=False)


def _question_status(records: Rows, alive: Flags, named: Mapping[str, str]) -> None:
    """A status beside a stage may be of this census or of the next, so it is not guessed."""
    frame, meanings = records.frame, USUAL | dict(named)
    for k in (k for k, name in enumerate(frame) if name not in ("id", "stage", "fate")):
        codes = frame.iloc[:, k].map(code_of)
        words = {code for code in set(codes) if code.isalpha() and meanings.get(code) == "dead"}
        if (dead := codes.isin(words).to_numpy() & alive).any():
            records.say(
                f"in {places(frame, dead)} the column {heading_of(frame, frame.columns[k])} says "
                "dead, but the stage counted as alive, so survival is too high. Write dead as the "
                "stage at the census that found it dead."
            )
