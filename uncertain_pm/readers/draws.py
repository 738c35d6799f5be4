"""Joint draws as samplers save them: a column for each parameter, or a row for each value."""

import csv
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, at, listed
from uncertain_pm.files import note_read
from uncertain_pm.formulas.parser import is_name
from uncertain_pm.readers.chains import (
    chain_of_each_row,
    counts,
    drifting,
    is_flag,
    read_chains,
)
from uncertain_pm.readers.estimate_names import as_name, flattened, signs_differ
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.readers.table import Table, key_of
from uncertain_pm.reading import Reading, doubting

_NEVER_PARAMETERS = (".chain", ".iteration", ".draw", "draw", "chain", "iteration", "lprior", "")
_OF_THE_SAMPLER = re.compile(r".*__|lprior|deviance|log_?lik(?:[\[.].*)?")
_FROM = "from its bootstrap: "
_VALUES = ("value", "estimate", "val")
_ADVICE = "If that is meant, list the ones that you want under columns."


def read_draws(
    paths: Sequence[Path], options: Mapping[str, Any], used: Collection[str]
) -> tuple[dict[str, list[float]], Reading]:
    """The parameters that `options["columns"]` maps, and those whose names the formulas `used`."""
    values: dict[str, list[float]] = {}
    reading = Reading()
    mapping = fields.table(options.get("columns", {}), "columns")
    mapping = {name: fields.text(heading, name) for name, heading in mapping.items()}
    names_in = partial(_column_of_names, wanted=set(mapping.values()) or used)
    for path in paths:
        with at(path.name):
            for table in read_chains(path, options, names_in):
                long = names_in(table)
                found, chain = (
                    _wide(table, mapping, used)
                    if long is None
                    else _long(table, long, mapping, used)
                )
                if values and values.keys() != found.keys():
                    raise ModelError(
                        f"it has {listed(found)}, but the draws before it have {listed(values)}."
                    )
                if names := drifting(found, chain):
                    table.account.doubt(
                        f"some draws of {listed(names)} lie far from the rest. If they are "
                        "warm-up, give their number in each chain as warmup under [draws]."
                    )
                for name, column in found.items():
                    values.setdefault(name, []).extend(column.tolist())
                reading += table.reading("Each row counted as one draw, of equal weight.")
        reading += _warnings_beside(path)
    return values, reading


def _warnings_beside(path: Path) -> Reading:
    """Those of the bootstrap that wrote these draws, from its table about."""
    if not path.name.endswith("draws.csv"):
        return Reading()
    about = path.with_name(path.name.removesuffix("draws.csv") + "about.csv")
    with suppress(OSError, csv.Error):
        usable = about.is_file() and about.stat().st_size < limits.FILE_BYTES
        text = about.read_text("utf-8-sig", "replace") if usable else ""
        rows = [row[:2] for row in csv.reader(text.splitlines()) if len(row) > 1]
        said = [f"{path.name}: {_FROM}{words}" for item, words in rows if item == "Warning"]
        if said and ["Analysis", "bootstrap"] in rows:
            note_read(about)
            return doubting(*said) + Reading(files=(about,))
    return Reading()


def draw_names(paths: Sequence[Path], options: Mapping[str, Any]) -> list[str]:
    """The names by which formulas might use the draws."""
    words: set[str] = set()
    whole = {key: x for key, x in options.items() if key != "warmup"}
    for table in (x for path in paths for x in read_chains(path, whole, lambda _: None)):
        words.update(table.headings, *(table.labels(k) for k in _columns_of_text(table)))
    spellings = (as_name, flattened, _with_brackets)
    return sorted({name for word in words for spelt in spellings if is_name(name := spelt(word))})


def _with_brackets(heading: str) -> str:
    match = re.fullmatch(r"(.+?)((?:\.+[0-9]+)+)\.?", heading)
    return f"{match[1]}[{','.join(re.findall('[0-9]+', match[2]))}]" if match else heading


def _chosen(
    headings: Sequence[str], mapping: Mapping[str, str], used: Collection[str]
) -> dict[str, str]:
    """The heading of each parameter. The closest spelling wins."""
    spelt: list[dict[str, list[str]]] = [{}, {}]
    for heading in headings:
        for alike, key in zip(spelt, (heading, flattened(heading)), strict=True):
            alike.setdefault(key, []).append(heading)

    def match(wanted: str) -> str | None:
        found = spelt[0].get(wanted) or spelt[1].get(flattened(wanted), [])
        if len(found) > 1:
            raise ModelError(f"the columns {listed(found)} mean the same. Keep one.")
        return found[0] if found else None

    chosen = {}
    for name, heading in mapping.items():
        numbers = re.findall("[0-9]+", heading)  # phi[1,2] is not phi[12]
        folded = [x for x in headings if key_of(x) == key_of(heading)]
        folded = [x for x in folded if re.findall("[0-9]+", x) == numbers]
        found = match(heading) or (folded[0] if len(folded) == 1 else None)
        if found is None or signs_differ(heading, found):
            raise ModelError(f"{heading} is not among its parameters: {listed(headings, 24)}.")
        chosen[name] = found
    taken = {*chosen.values(), *_NEVER_PARAMETERS}
    others = {name: x for name in sorted(used) if name not in chosen and (x := match(name))}
    for name, heading in sorted(others.items(), key=lambda item: headings.index(item[1])):
        # Of phi[1] and phi_1, a column goes only to the one that it spells better.
        if heading not in taken and (name == heading or heading not in others):
            chosen[name] = heading
            taken.add(heading)
    if not chosen:
        raise ModelError(
            f"its columns ({listed(headings, 12)}) are not the model's parameters. "
            'Map them, as in columns = { s1 = "theta[1]" }.'
        )
    return chosen


def _whole(table: Table, column: int, rows: Sequence[int]) -> Floats:
    numbers = np.array([table.number(row, column) for row in rows])
    if not np.isfinite(numbers).all():
        place = table.place(rows[int(np.argmin(np.isfinite(numbers)))], column)
        raise ModelError(f"{place}: the draw is missing. Rows must be whole.")
    return numbers


def _leave_the_rest(table: Table, used: Collection[int], listed_by_user: bool) -> None:
    for k, heading in enumerate(table.headings):
        if k in used or is_flag(heading):
            continue
        if counts(table, k) or _OF_THE_SAMPLER.fullmatch(heading):
            table.account.leave(k, "That is the sampler's own.", matters=False)
        elif "weight" not in heading.casefold() and any(map(is_numeral, table.cells(k))):
            why = "" if listed_by_user else _ADVICE
            table.account.leave(k, why, matters=not listed_by_user)


def _wide(
    table: Table, mapping: Mapping[str, str], used: Collection[str]
) -> tuple[dict[str, Floats], list[str]]:
    chosen = _chosen(table.headings, mapping, used)
    columns = {name: table.headings.index(heading) for name, heading in chosen.items()}
    _leave_the_rest(table, columns.values(), chosen.keys() == mapping.keys())
    for name, k in columns.items():
        table.account.use(k, name)
    _question_repeats(table, columns.values())
    rows = range(len(table))
    return {name: _whole(table, k, rows) for name, k in columns.items()}, chain_of_each_row(table)


def _question_repeats(table: Table, parameters: Collection[int]) -> None:
    """tidybayes gives a draw a row for each index of a parameter."""
    counters = [k for k, x in enumerate(table.headings) if key_of(x) and counts(table, k)]
    counters = [k for k in counters if k not in parameters]
    steps = [k for k in counters if "chain" not in key_of(table.headings[k])]
    keys = list(zip(*map(table.labels, counters), strict=True)) if steps else []
    # With one counter alone, a number may come again in the next chain.
    alone = len(counters) == 1 and key_of(table.headings[counters[0]]) != "draw"
    pairs = pairwise(zip(keys, table.sheet.lines[1:], strict=False))
    if any(a == b and j == i + 1 for (a, i), (b, j) in pairs) or (
        not alone and len(set(keys)) < len(keys)
    ):
        table.account.doubt(
            f"its {len(keys):,} rows have only {len(set(keys)):,} numbers of draws, yet each row "
            "counted as one. If they are of different ages, sites or years, those are now mixed: "
            "give each a column of its own."
        )


def _columns_of_text(table: Table) -> list[int]:
    first = table.sheet.rows[1]
    return [k for k, cell in enumerate(first) if not (is_numeral(cell) or is_missing(cell))]


def _column_of_names(table: Table, wanted: Collection[str]) -> int | None:
    """In long form, the column that says of which parameter each row is."""
    flat = set(map(flattened, wanted))
    if flat & {flattened(x) for x in table.headings if key_of(x) not in _VALUES}:
        return None
    for k in _columns_of_text(table):
        if flat & set(map(flattened, set(table.labels(k)))):
            return k
    return None


def _long(
    table: Table, names: int, mapping: Mapping[str, str], used: Collection[str]
) -> tuple[dict[str, Floats], list[str]]:
    labels, headings = table.labels(names), table.headings
    counters = [k for k, heading in enumerate(headings) if heading and counts(table, k)]
    others = {*counters, *_columns_of_text(table)}
    numeric = [k for k in range(len(headings)) if k not in others]
    numeric = [k for k in numeric if headings[k] and not is_flag(headings[k])]
    value = [k for k in numeric if key_of(headings[k]) in _VALUES] or numeric
    if len(value) != 1 or len(set(labels)) == len(labels):
        raise ModelError(
            f"the column {headings[names] or 'of row names'} names parameters, so the table should "
            "have a row for each draw of each, with the number in a column called value. For a "
            "summary of estimates, use parameters in place of draws. If the file is a whole fit, "
            'choose its draws, as with sheet = "samples".'
        )
    chosen = _chosen(list(dict.fromkeys(labels)), mapping, used)
    keys = list(zip(*map(table.labels, counters), strict=True))
    if keys and all("chain" in key_of(headings[k]) for k in counters):
        seen: dict[Any, Iterator[int]] = defaultdict(count)
        keys = [(*key, next(seen[key, label])) for key, label in zip(keys, labels, strict=True)]
        table.account.doubt("no column numbers the draws, so they were matched by their order.")
    rows: dict[str, dict[Any, int]] = {label: {} for label in chosen.values()}
    for row, label in enumerate(labels):
        if label in rows and rows[label].setdefault(keys[row] if keys else row, row) != row:
            raise ModelError(
                f"{table.place(row, names)}: {label} has a value in this draw already. Give each "
                "parameter a name of its own, and each chain its number in a column called chain."
            )
    if not keys:
        rows = {label: dict(enumerate(own.values())) for label, own in rows.items()}
        table.account.doubt("no column numbers the draws, so they were matched by their order.")
    draws = list(dict.fromkeys(key for own in rows.values() for key in own))
    for label in (label for label, own in rows.items() if len(own) < len(draws)):
        raise ModelError(
            f"{label} has {len(rows[label]):,} of the {len(draws):,} draws. It needs all."
        )
    if unused := [label for label in dict.fromkeys(labels) if label not in rows]:
        meant = chosen.keys() == mapping.keys() or all(map(_OF_THE_SAMPLER.fullmatch, unused))
        said = f"the rows of {listed(unused, 40)} were not used."
        table.account.note(said) if meant else table.account.doubt(f"{said} {_ADVICE}")
    _leave_the_rest(table, [], False)
    for k, role in {names: "the parameter", value[0]: "its value"}.items():
        table.account.use(k, role)
    for k in counters:
        table.account.use(k, "the draw")
    order = {name: [rows[label][key] for key in draws] for name, label in chosen.items()}
    chains = chain_of_each_row(table)
    found = {name: _whole(table, value[0], own) for name, own in order.items()}
    return found, [chains[row] for row in next(iter(order.values()))]
