"""The rows of a sampler's output that are draws: not its warm-up, nor a header that is repeated."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError, listed, shown
from uncertain_pm.readers.cells import filled
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.readers.pages import Page, read_pages
from uncertain_pm.readers.sheet import read_sheet, sheet_of
from uncertain_pm.readers.table import Table, key_of
from uncertain_pm.readers.text import read_text
from uncertain_pm.reading import doubting, noting

_STEPS = ("iteration", "iter", "draw", "sample", "sim", "rep", "replicate", "")
_CHAINS = ("chain", "chains", "chainid", "chainnumber")
_FLAGS = ("warmup", "iswarmup", "burnin")
_MARKS = dict.fromkeys(("1", "true", "t", "yes", "y", "warmup", "burnin"), True) | dict.fromkeys(
    ("0", "false", "f", "no", "n", "sampling", "sample"), False
)
_SUMMARY = re.compile(
    r"(?i)(mean|average|median|sd|se|stdev|std|var(iance)?|min|max|total|sum|[\d.]+%)(\s|$)"
)


def is_counter(heading: str) -> bool:
    return key_of(heading) in (*_CHAINS, *_STEPS)


def _step_columns(table: Table) -> list[int]:
    """Those that number the draws. A parameter can be called rep, but is not a whole number."""
    keys = [key_of(heading) for heading in table.headings]
    found = (k for key in _STEPS[:-1] for k in range(len(keys)) if keys[k] == key)
    return [k for k in found if counts(table, k) and not all(map(is_missing, table.cells(k)))]


def counts(table: Table, column: int) -> bool:
    """Whether a column has a counter's heading, and no fractions."""
    if not is_counter(table.headings[column]):
        return False
    numbers = map(table.sheet.numerals.read, filter(is_numeral, table.cells(column)))
    return not any(x % 1 for x in numbers if x is not None)


def is_flag(heading: str) -> bool:
    return key_of(heading) in _FLAGS


def chain_of_each_row(table: Table) -> list[str]:
    column = next((k for k, x in enumerate(table.headings) if key_of(x) in _CHAINS), None)
    labels = [""] * len(table) if column is None else table.labels(column)
    return ["" if is_missing(label) else label for label in labels]


def read_chains(
    path: Path, options: Mapping[str, Any], names_in: Callable[[Table], int | None]
) -> list[Table]:
    """The file's table of draws; or those of an R list of chains.

    `names_in` finds the column that names the parameters, if a table is in long form.
    """
    pages, reading = read_pages(path, options)
    if len(pages) > 1 and pages[0].kind != "row":
        read_sheet(path, options)  # which says how to choose
    if not _are_chains(titles := [page.title for page in pages]):
        reading += doubting(
            f"{path.name}: its tables {listed(titles)} were pooled, as the chains of one fit. If "
            "they are not, choose one with the option sheet."
        )
    wanted = [str(x) for x in fields.table(options.get("columns", {}), "columns").values()]
    split = [chain for page in pages for chain in _side_by_side(page, wanted)]
    if len(split) > len(pages):
        named = any(str(x).startswith("chain") for x in pages[0].rows[0][1])
        reading += (noting if named else doubting)(
            f"{path.name}: the numbers before its headings were taken for {len(split)} chains."
        )
    pages = split
    tables = [Table.of(sheet_of(page, options.get("decimal"), reading)) for page in pages]
    comments: dict[int, str] = {}
    if pages[0].kind == "line":
        lines = read_text(path, options.get("encoding"), limits.TABLE_BYTES)[0].split("\n")
        comments = {k: line for k, line in enumerate(lines, 1) if line.startswith("#")}
    several = isinstance(options.get("file"), list) and len(options["file"]) > 1
    alone = len(tables) == 1 and not several and not _setting(comments, "method|save_warmup")
    chains = options.get("chains", None if alone else 1)
    files = len(options["file"]) if several else 1
    if chains == files * len(tables):  # the list has already told them apart
        chains = 1
    tables = list(map(_without_summaries, tables))
    return [_draws_of(x, comments, options.get("warmup"), chains, names_in(x)) for x in tables]


def _are_chains(titles: list[str]) -> bool:
    """Whether they are one table, or the numbered items of one list."""
    stem = re.sub(r"(?i)(^| )(chain.?)?1$", r"\1\2", titles[0])
    return len(titles) == 1 or titles == [f"{stem}{k + 1}" for k in range(len(titles))]


def _side_by_side(page: Page, wanted: Collection[str]) -> list[Page]:
    """write.csv sets NIMBLE's list of chains under headings such as chain2.phi."""
    (line, header), *body = page.rows
    found = [re.fullmatch(r"(?:chain)?(\d+)\.(\D.*)", str(cell)) for cell in header]
    chains: dict[str, dict[str, int]] = {}
    for k, match in enumerate(found):
        if match:
            chains.setdefault(match[1], {})[match[2]] = k
    whole = sum(map(len, chains.values())) == len(header) - (header[0] == "")
    counted = list(chains) == [str(k + 1) for k in range(len(chains))]
    whole &= counted or str(header[-1]).startswith("chain")
    whole &= set(map(str, header)).isdisjoint(wanted)
    whole &= len({tuple(own) for own in chains.values()}) == 1
    if len(chains) < 2 or not whole or any(len(cells) != len(header) for _, cells in body):
        return [page]
    pages = []
    for own in chains.values():  # one may be shorter than another
        rows = ((k, [cells[j] for j in own.values()]) for k, cells in body)
        pages.append(replace(page, rows=[(line, [*own]), *(row for row in rows if filled(row[1]))]))
    return pages


def _without_summaries(table: Table) -> Table:
    labels, lines = table.labels(0), table.sheet.lines
    apart = [k for k in range(max(len(table) - 5, 20), len(table)) if lines[k + 1] > lines[k] + 1]
    if apart and lines[apart[0]] == lines[1] + apart[0] - 1 and not _SUMMARY.match(labels[-1]):
        table.account.doubt(
            f"the rows from line {lines[apart[0] + 1]} stand apart, and counted as draws. If they "
            "are summaries, remove them."
        )
    rows = [row for row, label in enumerate(labels) if _SUMMARY.match(label)]
    # In long form the first column may name parameters, and one of those may be called mean.
    if not is_counter(table.headings[0]) and 2 * sum(map(is_numeral, labels)) < len(labels):
        return table
    if 2 * len(rows) > len(table):
        raise ModelError("its rows are summaries, such as a mean and an sd, and not draws.")
    return table.without(rows, "That is a summary, and no draw.")


def _marked(table: Table, column: int) -> list[int]:
    if len(set(table.labels(column))) == 1 and key_of(table.labels(column)[0]) not in _MARKS:
        table.account.leave(column, "It marks no row apart.")
        return []
    table.account.use(column, "the mark of warm-up")
    rows = []
    for row, cell in enumerate(table.labels(column)):
        code = key_of(re.sub(r"[.,]0+$", "", cell))
        if code not in _MARKS and cell != table.headings[column]:
            raise ModelError(f"{table.place(row, column)}: write TRUE or FALSE, not {shown(cell)}.")
        rows += [row] * _MARKS.get(code, False)
    return rows


def _draws_of(
    table: Table, comments: Mapping[int, str], given: Any, chains: Any, names: int | None
) -> Table:
    """`given` is the number of warm-up draws, and `chains` that of chains in it, if known."""
    header, *rows = table.sheet.rows
    repeats = [k for k, row in enumerate(rows) if row == header]
    parts = np.split(np.arange(len(rows)), repeats)
    runs = [part[k > 0 :].tolist() for k, part in enumerate(parts)]
    marked = [row for run in runs for row in _stans_warm_up(table, run, comments)]
    for k in (k for k, heading in enumerate(table.headings) if is_flag(heading)):
        marked += _marked(table, k)
    if given is not None:
        count = fields.whole(given, "warmup", 0, limits.TABLE_CELLS)
        for own in _by_parameter(table, runs, names):
            marked += _first(table, _as_chains(table, own, chains if count else 1), count)
    marked = sorted(set(marked) - set(repeats))
    if len(marked) + len(repeats) == len(rows):
        raise ModelError("all its rows are warm-up.")
    table = table.without(marked, "That is warm-up, and no draw.", matters=given is None)
    repeats = [k for k, row in enumerate(table.sheet.rows[1:]) if row == header]
    table = table.without(repeats, "The header is repeated there.", matters=False)
    if _setting(comments, "method") == "variational":
        table = table.without([0], "That is the mean of the approximation.", matters=False)
    if (column := table.find("divergent__")) is not None:
        table.account.use(column, "a check")
        if divergent := np.count_nonzero(table.numbers(column) > 0):
            table.account.doubt(f"it has {divergent} divergent transition(s), so it may be biased.")
    return table


def _setting(comments: Mapping[int, str], names: str) -> str:
    found = (re.match(rf"# *(?:{names}) *= *(\w+)", line) for line in comments.values())
    return next((match[1].casefold() for match in found if match), "")


def _stans_warm_up(table: Table, run: list[int], comments: Mapping[int, str]) -> list[int]:
    """Stan writes a comment where it ends. Without adaptation, only its settings tell."""
    if not run or not comments:
        return []
    lines = [table.sheet.lines[row + 1] for row in run]
    after, rest = table.sheet.lines[run[0]], table.sheet.lines[run[-1] + 2 :]
    for number, line in comments.items():
        if "Adaptation terminated" in line and after < number < (rest[0] if rest else np.inf):
            return [row for row, at in zip(run, lines, strict=True) if at < number]
    count, thin = (_setting(comments, names) for names in ("num_warmup|warmup", "thin"))
    if _setting(comments, "save_warmup") not in ("1", "true") or not count.isdecimal():
        return []
    return run[: -(-int(count) // max(int(thin) if thin.isdecimal() else 1, 1))]


def _by_parameter(table: Table, runs: list[list[int]], names: int | None) -> list[list[list[int]]]:
    """In long form, each parameter's rows are a series of draws of their own."""
    if names is None:
        return [runs]
    labels, found = table.labels(names), dict[str, list[list[int]]]()
    for k, run in enumerate(runs):
        for row in run:
            found.setdefault(labels[row], [[] for _ in runs])[k].append(row)
    return [[run for run in own if run] for own in found.values()]


def _as_chains(table: Table, runs: list[list[int]], chains: Any) -> list[list[int]]:
    """R's as.matrix puts the chains one under another, with nothing to tell them apart."""
    if chains is None:
        if len(runs) == 1 and not any(chain_of_each_row(table)) and not _restarts(table, runs[0]):
            table.account.doubt(
                "it was taken as one chain, so warm-up was left out only at its start. Give the "
                "number of its chains as chains under [draws]."
            )
        return runs
    count = fields.whole(chains, "chains", 1, len(table))
    if count == 1 or len(runs) > 1 or any(chain_of_each_row(table)) or _restarts(table, runs[0]):
        return runs
    if len(rows := runs[0]) % count:
        raise ModelError(f"its {len(rows):,} draws cannot be {count} chains of one length.")
    return [part.tolist() for part in np.split(np.array(rows), count)]


def _restarts(table: Table, rows: list[int]) -> bool:
    """Whether a column counts the draws, and comes back to its first number."""
    steps = ([table.sheet.rows[row + 1][k] for row in rows] for k in _step_columns(table))
    return any(own[0] in own[1:] and not is_missing(own[0]) for own in steps)


def _first(table: Table, runs: list[list[int]], count: int) -> list[int]:
    """The rows of the first draws of each chain. In long form a draw has several."""
    chains, step = chain_of_each_row(table), next(iter(_step_columns(table)), None)
    steps: Sequence[Any] = range(len(table)) if step is None else table.labels(step)
    if step is not None and all(map(is_numeral, table.cells(step))):
        steps = table.numbers(step).tolist()  # R's merge leaves rows in the order 1, 10, 100
    found = []
    for run in runs:
        rows_of: dict[str, list[int]] = {}
        for row in run:
            rows_of.setdefault(chains[row], []).append(row)
        for rows in rows_of.values():
            own = list(dict.fromkeys(steps[row] for row in rows))
            early = set((own if isinstance(own[0], str) else sorted(own))[:count])
            found += [row for row in rows if steps[row] in early]
    return sorted(found)


def drifting(values: Mapping[str, Floats], chains: Sequence[str]) -> list[str]:
    """The parameters that, in some chain, start or stray far from where they mostly are."""
    found, labels = [], np.array(chains)
    for chain in [chain for chain, size in Counter(chains).items() if size >= 100][:64]:
        for name, column in values.items():
            own = column[labels == chain]
            early, late = own[: len(own) // 10], own[len(own) // 2 :]
            with np.errstate(all="ignore"):
                starts = (
                    abs(early.mean() - late.mean()) > max(1, 8 / len(early) ** 0.5) * late.std()
                )
                if (starts and late.std()) or all(map(_strays, _on_each_scale(own))):
                    found.append(name)
    return list(dict.fromkeys(found))


def _on_each_scale(column: Floats) -> list[Floats]:
    """A skewed rate has far values of its own, but not on the scale on which it is even."""
    if column.min() < 0 or not (inner := column[(column > 0) & (column != 1)]).size:
        return [column]
    found = [column, np.log(column.clip(inner.min()))]  # rounding makes a draw 0 or 1
    if column.max() <= 1:
        found.append(special.logit(column.clip(inner.min(), inner.max())))
    return found


def _strays(column: Floats) -> bool:
    """Whether ten draws in a row are mostly far beyond the middle 80%, as a later warm-up is."""
    low, high = np.quantile(column, [0.1, 0.9])
    middles = np.median(column[: len(column) // 10 * 10].reshape(-1, 10), axis=1)
    reach = 2.5 * (high - low)
    return bool(reach and ((middles < low - reach) | (middles > high + reach)).any())
