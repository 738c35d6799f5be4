"""The rows of a sampler's output that are draws: not its warm-up, nor a header that is repeated."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from uncertain_pm import fields, limits
from uncertain_pm.arrays import Floats
from uncertain_pm.errors import ModelError
from uncertain_pm.readers.pages import read_pages
from uncertain_pm.readers.sheet import read_sheet, sheet_of
from uncertain_pm.readers.table import Table, key_of
from uncertain_pm.readers.text import read_text

_STEPS = ("iteration", "iter", "draw", "sample", "sim", "rep", "replicate", "")
_FLAGS = ("warmup", "iswarmup", "burnin")


def is_counter(heading: str) -> bool:
    return key_of(heading) in ("chain", *_STEPS)


def read_chains(path: Path, options: Mapping[str, Any]) -> list[Table]:
    """The file's table of draws; or those of an R list of chains."""
    pages, reading = read_pages(path, options)
    if len(pages) > 1 and pages[0].kind != "row":
        read_sheet(path, options)  # which says how to choose
    tables = [Table.of(sheet_of(page, options.get("decimal"), reading)) for page in pages]
    comments: dict[int, str] = {}
    if pages[0].kind == "line":
        lines = read_text(path, options.get("encoding"), limits.TABLE_BYTES)[0].split("\n")
        comments = {k: line for k, line in enumerate(lines, 1) if line.startswith("#")}
    return [_draws_of(table, comments, options.get("warmup")) for table in tables]


def _draws_of(table: Table, comments: Mapping[int, str], given: Any) -> Table:
    header, *rows = table.sheet.rows
    repeats = [k for k, row in enumerate(rows) if row == header]
    parts = np.split(np.arange(len(rows)), repeats)
    runs = [part[k > 0 :].tolist() for k, part in enumerate(parts)]
    marked = [row for run in runs for row in _stans_warm_up(table, run, comments)]
    for k in (k for k, heading in enumerate(table.headings) if key_of(heading) in _FLAGS):
        table.account.use(k, "the mark of warm-up")
        marked += [
            row for row, x in enumerate(table.labels(k)) if x.casefold() in ("1", "true", "t")
        ]
    if given is not None:
        marked += _first(table, runs, fields.whole(given, "warmup", 0, limits.TABLE_CELLS))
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
        if count := int(np.nansum(table.numbers(column))):
            table.account.doubt(f"it has {count} divergent transition(s), so it may be biased.")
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


def _first(table: Table, runs: list[list[int]], count: int) -> list[int]:
    """The rows of the first draws of each chain. In long form a draw has several."""
    keys = [key_of(heading) for heading in table.headings]
    chains = table.labels(keys.index("chain")) if "chain" in keys else [""] * len(table)
    step = next((keys.index(key) for key in _STEPS[:-1] if key in keys), None)
    steps: Sequence[Any] = range(len(table)) if step is None else table.labels(step)
    found = []
    for run in runs:
        ranks: dict[str, dict[Any, int]] = {}
        for row in run:
            own = ranks.setdefault(chains[row], {})
            if (
                step is not None
                and steps[row] == steps[run[0]] != steps[row - 1]
                and "chain" not in keys
            ):
                own.clear()  # the count starts again, so another chain begins
            found += [row] * (own.setdefault(steps[row], len(own)) < count)
    return found


def drifting(values: Mapping[str, Floats], chains: Sequence[str]) -> list[str]:
    """The parameters whose first tenth, in some chain, is not like its second half."""
    found, labels = [], np.array(chains)
    for chain in [chain for chain, size in Counter(chains).items() if size >= 100][:64]:
        for name, column in values.items():
            own = column[labels == chain]
            early, late = own[: len(own) // 10], own[len(own) // 2 :]
            with np.errstate(all="ignore"):
                if abs(early.mean() - late.mean()) > max(1, 8 / len(early) ** 0.5) * late.std() > 0:
                    found.append(name)
    return list(dict.fromkeys(found))
