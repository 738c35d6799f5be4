"""From the text of a table to its rows of cells."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from uncertain_pm.formulas.parser import is_name
from uncertain_pm.readers.account import runs
from uncertain_pm.readers.cells import Row, check_cells, is_datum
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.readers.printed import indent_headers, spaced_rows, unwrapped
from uncertain_pm.readers.quotes import quoted_rows

_DELIMITERS = "\t;|, "
_BRACKETED = re.compile(r"\s*(?:\w+\s*=\s*)?\[([^\[\]]*)\]\s*;?\s*")
_COMMENT = re.compile(r"#(?: .*|#[^#].*|#+|[A-Za-z][a-z_]+ .*)?")  # but not #DIV/0! or #N/A
_KNITTED = re.compile(r"(?m)^#[#>](?: |$)")  # what knitr and reprex put before R's output
#: Markdown's rules under a header and its fences, and the types that R prints under one.
_RULE = re.compile(
    r"\|?(?: *(?::-+:?|-+:|-{3,}) *\|)+ *[-:]* *|```\w*|-{3,}(?: {2}-{3,})+ *|(?: *<\w+>){2,} *"
)
_ROW_NUMBER = re.compile(r" *([0-9]+):(?= )")
_P_VALUE = re.compile(r"Pr\(>(\||&#124;)[tz]\1\)")  # R's heading, which holds delimiters
_SAVETXT = re.compile(r"-?[0-9]+(\.[0-9]+)?(e[+-][0-9]+)?")
_SAMPLE = 20_000


class Split(NamedTuple):
    rows: list[Row]
    delimiter: str
    notes: list[str]
    doubts: list[str]


def split_table(text: str, delimiter: str | None, decimal: str | None) -> Split:
    """The rows of a delimited, printed or MATLAB-style table."""
    if bracketed := _BRACKETED.fullmatch(re.sub("(?m)^%.*", "", text)):
        return Split(bracketed_rows(bracketed[1], decimal), " ", [], [])
    if stated := re.match(r'"?sep=(.)"?\n', text):  # Excel's own marker
        delimiter, text = delimiter or stated[1], text[stated.end() - 1 :]
    text = _P_VALUE.sub("p.value", text)
    if _is_knitted(text):
        text = _KNITTED.sub("", re.sub(r"(?m)^(?!#[#>])(?=.)", "> ", text))
    lines = _unnumbered(["" if _RULE.fullmatch(line) else line for line in text.split("\n")])
    comments = {k: line for k, line in enumerate(lines, 1) if _COMMENT.fullmatch(line)}
    if headed := _is_header(comments.get(1, ""), lines[1:2], len(comments)):
        lines[0] = comments.pop(1)[2:]
    for number in comments:
        lines[number - 1] = ""
    delimiter = delimiter or _likeliest("\n".join(lines), decimal)
    rows, doubts, cells = [], list[str](), 0
    for row in _rows(lines, delimiter, doubts):
        check_cells(cells := cells + len(row[1]))
        rows.append(row)
    if delimiter == " ":
        rows = unwrapped(rows)
    indent_headers(rows)
    notes = [f"the comments on line {runs(comments)} were left out."] * bool(comments)
    notes += ["the comment on line 1 was taken for the header."] * headed
    if like_data := _like_data(comments, rows, delimiter):
        doubts.append(f"line {runs(like_data)} looks like data, but was left out for its #.")
    if cut := [k for k, line in comments.items() if re.search(r"[0-9] more (row|draw|it)", line)]:
        doubts.append(f"line {runs(cut)} says that R printed only a part. Save the whole table.")
    return Split(rows, delimiter, notes, doubts)


def _unnumbered(lines: list[str]) -> list[str]:
    """data.table prints 1:, 2: and so on before its rows."""
    found = [_ROW_NUMBER.match(line) for line in lines]
    numbers = [match[1] for match in found if match]
    if len(numbers) < 2 or numbers != [str(k + 1) for k in range(len(numbers))]:
        return lines
    if any(mark in line for line in lines for mark in ",;\t|"):
        return lines
    pairs = zip(lines, found, strict=True)
    return [" " * match.end() + line[match.end() :] if match else line for line, match in pairs]


def _is_header(comment: str, below: list[str], comments: int) -> bool:
    """numpy's savetxt writes its header as a comment, with the delimiter of the numbers below."""
    for mark in ",;\t" * (comments == 1 == len(below)):
        names, cells = comment[2:].split(mark), below[0].split(mark)
        if 1 < len(names) == len(cells) and all(_SAVETXT.fullmatch(x.strip()) for x in cells):
            return all(map(is_name, names))
    return False


def _is_knitted(text: str) -> bool:
    """Whether the table itself stands behind the marks, with at most a little code around it."""
    if not _KNITTED.search(text):
        return False
    ending = [line for line in text.split("\n") if line.split() and is_numeral(line.split()[-1])]
    bare = [line for line in text.split("\n") if line.strip() and not _KNITTED.match(line)]
    return len(ending) > 1 and all(map(_KNITTED.match, ending)) and len(bare) < len(ending)


def _like_data(comments: dict[int, str], rows: list[Row], delimiter: str) -> list[int]:
    widths = Counter(len(cells) for _, cells in rows[:1000]).most_common(1)
    return [
        number
        for number, line in comments.items()
        for _, cells in _rows([line.lstrip("# ")], delimiter, [])
        if widths and len(cells) == widths[0][0] and any(map(is_datum, cells))
        if not line.startswith("# A tibble")
    ]


def _rows(lines: list[str], delimiter: str, doubts: list[str]) -> Iterable[Row]:
    return spaced_rows(lines) if delimiter == " " else quoted_rows(lines, delimiter, doubts)


def _likeliest(text: str, decimal: str | None) -> str:
    """The delimiter that splits most lines, and leaves the fewest cells that still look joined."""
    sample = text.lstrip()[: _SAMPLE * 10]
    sample = (
        sample[: sample.rfind("\n", 0, _SAMPLE)]
        if "\n" in sample[_SAMPLE // 2 : _SAMPLE]
        else sample
    )

    def joined(cell: object) -> bool:
        words = str(cell).split()
        several = len(words) > 1 and all(map(is_numeral, words))
        return not is_numeral(cell) and (several or any(mark in str(cell) for mark in "\t;|,"))

    def badness(delimiter: str) -> float:
        rows = [cells for _, cells in _rows(sample.split("\n"), delimiter, []) if len(cells) > 1]
        lines = sum(bool(line.strip(" \t;,|")) for line in sample.split("\n"))
        if not (rows and lines) or 2 * len(rows) < lines - 3:
            return 2
        return sum(any(map(joined, cells)) for cells in rows) / len(rows) + 1 - len(rows) / lines

    # R prints a matrix under [,1] [,2]; a table with one column needs no delimiter at all.
    options = " " if re.search(r"\[,1\]|\[1,\]", sample) else _DELIMITERS
    scores = {mark: badness(mark) + 0.5 * (mark == decimal) for mark in options}
    if min(scores[mark] for mark in options[:-1] or " ") < 0.99:
        scores[" "] += 0.5 * (not _all_numbers(sample))
    best = min(scores, key=lambda mark: scores[mark])
    return best if scores[best] < 2 else "\t"


def _all_numbers(text: str) -> bool:
    return all(map(is_numeral, text.split()))


def bracketed_rows(inside: str, decimal: str | None) -> list[Row]:
    lines = [line for line in re.split("[;\n]", re.sub(r"\.\.\.\s*", " ", inside)) if line.strip()]
    check_cells(len(inside) // 8)
    separator = r"\s+" if decimal == "," else r"\s*,\s*|\s+"
    rows = [re.split(separator, line.strip().rstrip(",")) for line in lines]
    size = round(len(rows[0]) ** 0.5) if len(rows) == 1 else 0
    if size and size**2 == len(rows[0]):  # COMPADRE's flat form runs row by row
        rows = [rows[0][k : k + size] for k in range(0, size**2, size)]
    return [(number, list(row)) for number, row in enumerate(rows, 1)]
