"""Estimates as MARK, RMark, JAGS, NIMBLE, Stan and R print them: several tables, among prose."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from uncertain_pm import fields, limits
from uncertain_pm.errors import ModelError
from uncertain_pm.readers import r_files
from uncertain_pm.readers.account import runs
from uncertain_pm.readers.cells import check_cells
from uncertain_pm.readers.estimate_columns import role_of
from uncertain_pm.readers.numerals import Numerals, is_missing, is_numeral
from uncertain_pm.readers.sheet import Sheet
from uncertain_pm.readers.table import Table, read_table
from uncertain_pm.readers.text import read_text
from uncertain_pm.readers.workbooks import is_workbook
from uncertain_pm.reading import Reading, doubting, noting

_PRINTED = {"value", "beta", "mean", "median", "mode", "sd", "rhat", "fixed", "note", "idle"} | {
    f"{kind} {end}" for kind in ("ci", "90", "vague") for end in ("low", "high")
}
_RULE = re.compile(r"[- ]{8,}|(?: *<\w+>)+ *")  # under MARK's headings, or a tibble's


@dataclass
class _Block:
    line: int
    headings: list[str]
    rows: list[tuple[int, str, list[str]]] = field(default_factory=list)


def read_estimates(path: Path, options: Mapping[str, Any]) -> Table:
    """A table of estimates, in any file."""
    settled = any(options.get(key) is not None for key in ("range", "delimiter", "decimal"))
    if settled or is_workbook(path) or path.suffix.lower() in r_files.SUFFIXES:
        return read_table(path, options)
    encoding = options.get("encoding") and fields.text(options["encoding"], "encoding")
    text, remarks = read_text(path, encoding, limits.TABLE_BYTES)
    lines = text.split("\n")
    table = _in_text(path, options, lines, remarks)
    others = set(range(1, len(lines) + 1)).difference(table.sheet.lines)
    return replace(table, sheet=replace(table.sheet, prose=tuple(lines[k - 1] for k in others)))


def _in_text(
    path: Path, options: Mapping[str, Any], lines: list[str], remarks: Sequence[str]
) -> Table:
    try:
        if not (blocks := _blocks(lines)):
            blocks = _blocks(lines := [re.sub(r"^ *#[#>]", "", x) for x in lines])  # by knitr
    except ModelError as error:
        try:
            return read_table(path, options)  # which knows a note from a row
        except ModelError:
            raise error from None
    if not blocks:
        return read_table(path, options)
    # MARK prints the coefficients on the link scale, and then the rates, under the same names.
    betas = options.get("prefer") == "betas"
    blocks = [block for block in blocks if ("Beta" in block.headings) == betas] or blocks
    if "$all.chains" in (
        stripped := [line.strip() for line in lines]
    ):  # NIMBLE's, after each one's
        blocks = [x for x in blocks if x.line > stripped.index("$all.chains")] or blocks
    reading = Reading((), tuple(remarks), (path,)) + _left_out(lines, blocks, path.name)
    return Table.of(_joined(blocks, reading, path.name))


def _headings(line: str) -> list[str]:
    """The headings after any for the names, if the line holds nothing else."""
    words = line.split() if len(line) < 2000 and not re.search('[\t,;"]', line) else []
    found: list[str] = []
    words = words[1:] if words and role_of(words[0]) == "name" else words
    while words:
        size = next((k for k in (2, 1) if role_of(" ".join(words[:k])) in _PRINTED), 0)
        if not size or words[0].isdecimal():
            return []
        found, words = [*found, " ".join(words[:size])], words[size:]
    return found if found != ["f"] else []  # which is rather a row with empty marks


def _is_value(word: str) -> bool:
    return is_numeral(word.lstrip("<")) or is_missing(word) or word in ("Inf", "-Inf")


def _blocks(lines: list[str]) -> list[_Block]:
    blocks: list[_Block] = []
    block, cells, gap, group = None, 0, False, ""
    numbered: dict[str, str] = {}  # a wrapped part repeats only the rows' numbers
    for number, line in enumerate(lines, 1):
        if headings := _headings(line):
            blocks.append(block := _Block(number, headings))
            # brms names a grouping factor above its table.
            above = re.match(r" *~(\S+) \(Number of levels", lines[number - 2])
            gap, group = False, f" {above[1]}" if above else ""
        elif not line.strip() or line.startswith("# "):
            gap = True
        elif block and (block.rows or not _RULE.fullmatch(line)):
            if row := _row(line, number, block.headings, gap):
                first = line.split()[0]
                name = numbered.get(row[1], row[1])
                numbered |= {first: name} if first.isdecimal() else {}
                block.rows.append((number, name + group, row[2]))
                check_cells(cells := cells + len(row[2]))
                gap = False
            else:
                block = None
    blocks = [block for block in blocks if block.rows]
    # MARK lists the values of the covariates at which it worked out the rates.
    blocks = [block for block in blocks if block.headings != ["Value"]]
    roles = {role_of(heading) for block in blocks for heading in block.headings}
    return blocks if len(roles) > 1 and roles & {"value", "beta", "mean", "median"} else []


def _row(
    line: str, number: int, headings: list[str], apart: bool
) -> tuple[int, str, list[str]] | None:
    """A line that stands `apart` from the table is a row only if it is plainly one."""
    words = re.sub(r"(?<=<) +|(?<=[0-9.]) +(?=e[+-] *[0-9])|(?<=[0-9 ]e[+-]) +", "", line).split()
    if len(words) > 1 and words[0].isdecimal() and not _is_value(words[1]):
        words = words[1:]  # a row's number
    needed = sum(role_of(heading) not in ("fixed", "note") for heading in headings)
    first = next((k for k in range(1, len(words)) if _is_value(words[k])), len(words))
    if not words or (needed and first == len(words)) or words[0] in (">", "#", "["):
        return None
    if re.match("[0-9]+:", words[0]):  # MARK's labels can hold numbers
        last = max(k for k, word in enumerate(words) if k == 0 or _is_value(word))
        first = max(first, last + 1 - needed)
    if apart and not (
        needed and len(words) - first == needed and all(map(_is_value, words[first:]))
    ):
        return None
    if not needed:  # a wrapped part with only marks, which may be empty
        first -= first > 1 and words[-1].casefold() == "fixed"
    values = words[first:]
    while len(values) > needed and re.fullmatch(r"\*{1,3}|\.", values[-1]):
        values.pop()  # stars of significance
    marks, values = " ".join(values[needed:]), values[:needed]
    if len(values) < needed or any(map(is_numeral, marks.split())):
        raise ModelError(
            f"line {number} does not have one value for each of the {needed} headings above it. "
            "If it is no part of the table, put an empty line before it."
        )
    return number, " ".join(words[:first]), [*values, marks]


def _joined(blocks: list[_Block], reading: Reading, name: str) -> Sheet:
    """Parts with other columns go side by side, and parts with the same ones follow each other."""
    rows: list[tuple[int, dict[str, str]]] = []
    by_name: dict[str, dict[str, str]] = {}
    for block in blocks:
        headings = [h for h in block.headings if role_of(h) not in ("fixed", "note")]
        for line, label, (*values, marks) in block.rows:
            cells = dict(zip(headings, values, strict=True))
            if label not in by_name or by_name[label].keys() & cells.keys():
                by_name[label] = {}
                rows.append((line, by_name[label]))
            key = "fixed" if marks.casefold() == "fixed" else "note"
            by_name[label] |= {"name": label} | cells | ({key: marks} if marks else {})
    header = list(dict.fromkeys(heading for _, cells in rows for heading in cells))
    grid = [header, *([cells.get(heading, "") for heading in header] for _, cells in rows)]
    numerals = Numerals.of((cell for row in grid[1:] for cell in row), None, " ")
    lines = [blocks[0].line, *(line for line, _ in rows)]
    return Sheet(grid, lines, list(range(len(header))), numerals, reading, "line", name)


def _left_out(lines: list[str], blocks: list[_Block], name: str) -> Reading:
    used = {block.line for block in blocks} | {row[0] for block in blocks for row in block.rows}
    rest = {k: line.split() for k, line in enumerate(lines, 1) if k not in used and line.strip()}
    data = [k for k, words in rest.items() if len(words) > 2 and all(map(is_numeral, words[-2:]))]
    prose = rest.keys() - set(data)
    return noting(
        *[f"{name}: the text on line {runs(prose)} was left out."] * bool(prose)
    ) + doubting(*[f"{name}: line {runs(data)} holds numbers, but was left out."] * bool(data))
