"""Tables as R prints them: columns lined up by spaces, and wrapped where the console ends."""

import re
from collections.abc import Sequence

from uncertain_pm.readers.cells import Caption, Row, Text, check_cells
from uncertain_pm.readers.numerals import is_numeral
from uncertain_pm.readers.quotes import marked

_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|([^ \t]+)')
#: A prompt, or the name of an item of a list or of a layer of an array.
_CAPTION = re.compile(r"> .*|\$(.+)|\[\[([0-9]+)\]\]|, , (?:.* = )?(.+)")


def spaced_rows(lines: Sequence[str]) -> list[Row]:
    """The words of each line. Labels keep their spaces where the columns line up."""
    rows: dict[int, list[object]] = {}
    for number, line in enumerate(lines):
        check_cells(line.count(" "))
        if caption := _CAPTION.fullmatch(line.strip()):
            rows[number] = [Caption(caption[caption.lastindex or 0].replace("`", ""))]
        elif words := _WORD.findall(line.strip()):
            rows[number] = [bare.strip() or marked(quoted) for quoted, bare in words]
    if len(rows) > 2:
        _restore_indent(lines, rows)
    top = 0
    while top < len(lines):
        end = top + 1
        if top in rows and _heads(lines, top):
            width = len(lines[top].rstrip())
            while end in rows and len(lines[end].rstrip()) == width and not _heads(lines, end):
                end += 1
            split = [rows[k] for k in range(top, end)]
            rows.update(enumerate(_lined_up(lines[top:end], split), top))
        top = end
    return [(number + 1, cells) for number, cells in rows.items()]


def _restore_indent(lines: Sequence[str], rows: dict[int, list[object]]) -> None:
    """Pasting often loses the spaces before the first heading."""
    top = end = min(rows)
    width = len(lines[top + 1].rstrip())
    while end + 1 in rows and len(lines[end + 1].rstrip()) == width:
        end += 1
    if end > top + 1 and len(header := lines[top].rstrip()) < width and header[0] != " ":
        split = [rows[k] for k in range(top, end + 1)]
        found = _lined_up([header.rjust(width), *lines[top + 1 : end + 1]], split)
        if len(found[0]) == len(found):
            rows.update(enumerate(found, top))


def _is_value(word: str) -> bool:
    return is_numeral(word) or word in ("NA", "NaN", "Inf", ".")


def _heads(lines: Sequence[str], k: int) -> bool:
    """Whether a line ends in a word, or leaves room for the label on the line below."""
    label = re.match(r"\s*\S+", lines[k + 1]) if k + 1 < len(lines) else None
    if label is None or not _is_value(lines[k + 1].split()[-1]):
        return False
    return not _is_value(lines[k].split()[-1]) or not lines[k][: label.end()].strip()


def _lined_up(lines: Sequence[str], split: list[list[object]]) -> list[list[object]]:
    """R ends each heading where the numbers below it end."""
    header, *body = lines
    if not body or any('"' in line or "\t" in line for line in lines):
        return split
    heading_ends, ends = {word.end() for word in _WORD.finditer(header)}, list[int]()
    for words in zip(*(reversed(list(_WORD.finditer(line))) for line in body), strict=False):
        if {words[0].end()} != {word.end() for word in words} & heading_ends:
            break
        if not all(_is_value(word[0]) and word.end() == words[0].end() for word in words):
            break
        ends.insert(0, words[0].end())
    labels = [line[: ends[0]].rpartition(" ")[0].rstrip() for line in body] if ends else [""]
    if not all(label.strip() for label in labels):
        return split
    margin = max(map(len, labels))
    if header[:margin].strip():
        sizes = {len(cells) for cells in split[1:]}
        if len(sizes) == 1 and max(sizes) - len(split[0]) in (0, 1):
            return split  # a data frame, with several columns of words
        margin = max(header.find(" ", margin - 1), margin)
    spans = list(zip([0, margin, *ends], [margin, *ends], strict=False))
    headings = [header[a:b].strip() for a, b in spans]
    rows: list[list[object]] = [[Text(cell) if is_numeral(cell) else cell for cell in headings]]
    for label, line in zip(labels, body, strict=True):
        rows.append([label.strip(), *line.split()[-len(ends) :]])
    return rows


def indent_headers(rows: list[Row]) -> None:
    """R's write.table and print give the row names no heading, so the header is a cell short."""
    for k, (_, header) in enumerate(rows[:-1]):
        if len(rows[k + 1][1]) != len(header) + 1 or "" in header or len(header) < 2:
            continue
        body = [cells for _, cells in rows[k + 1 : k + 1 + len(header)]]
        if any(len(cells) != len(header) + 1 for cells in body) or not any(c[-1] for c in body):
            continue
        words = all(isinstance(cell, Text) or not is_numeral(cell) for cell in header)
        if (words and len(body) == len(header)) or header == [cells[0] for cells in body]:
            header.insert(0, "")


def unwrapped(rows: list[Row]) -> list[Row]:
    """Put the further columns of a wide matrix back beside the first."""
    joined: list[Row] = []
    top = k = 0  # the header of the table so far, and the next row to take
    while k < len(rows):
        # Each part repeats the name of the columns' dimension, if it has one.
        start = k + (top > 0 and len(rows[k][1]) == 1 and rows[k][1] == joined[top - 1][1])
        count = len(joined) - top
        if count > 2 and start < len(rows) and _is_header(rows[start][1]):
            part = [cells for _, cells in rows[start : start + count]]
            if _join([cells for _, cells in joined[top:]], part):
                k = start + count
                continue
        if _is_header(rows[k][1]):
            top = len(joined)
        joined.append(rows[k])
        k += 1
    return joined


def _join(table: list[list[object]], part: list[list[object]]) -> bool:
    """Add the part to the table, if it has the same rows and other columns."""
    if [cells[0] for cells in table[1:]] != [cells[0] for cells in part[1:]]:
        return False
    first, header = ([""] * (len(x[0]) == len(x[1]) - 1) + x[0] for x in (table, part))
    if any(len(cells) != len(header) for cells in part[1:]) or set(header[1:]) & set(first[1:]):
        return False
    table[0][:] = first
    for cells, more in zip(table, [header, *part[1:]], strict=True):
        cells += more[1:]
    return True


def _is_header(cells: list[object]) -> bool:
    return isinstance(cells[-1], Text) or not _is_value(str(cells[-1]))
