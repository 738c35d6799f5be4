"""R's objects in one plain form, and the tables among them."""

import datetime
import math
import struct
import zoneinfo
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress, product
from typing import Any

from uncertain_pm.errors import ModelError, shown
from uncertain_pm.readers.cells import Row, Text, check_cells
from uncertain_pm.readers.numerals import is_numeral

_DENSE = {"dgeMatrix", "dsyMatrix", "dpoMatrix", "corMatrix"}
_PLAIN = {"factor", "Date", "POSIXct", "difftime", "integer64", "numeric", "integer", "double"}
_PLAIN |= {"AsIs", "labelled", "matrix", "table", "units", "mcmc", "ts", "yearmon"}
_FEWEST_DRAWS = 100  # in a list of vectors; a shorter one may hold a matrix and its start
_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.UTC)


@dataclass(frozen=True)
class RValue:
    """A vector of floats, text or truth values, in which None is NA; or a list of RValues."""

    items: list[Any] = field(default_factory=list)
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].items if name in self.attributes else []

    def member(self, name: str) -> "RValue | None":
        """The item of a list, or the slot of an S4 object, that has this name."""
        named = dict(zip(map(str, self.attribute("names")), self.items, strict=False))
        found = named.get(name, self.attributes.get(name))
        return found if isinstance(found, RValue) else None

    def cells(self) -> list[object]:
        """The items as a table's cells. Factors give their labels, and dates are dates."""
        kinds, levels = self.attribute("class"), self.attribute("levels")
        unit = 86_400 if "Date" in kinds else 1 if "POSIXct" in kinds else 0

        zone = _zone(self.attribute("tzone")) if unit == 1 else None

        def cell(item: Any) -> object:
            if "integer64" in kinds and isinstance(item, float):  # bit64 hides it in a double
                whole = struct.unpack("<q", struct.pack("<d", item))[0]
                return "NA" if whole == -(2**63) else float(whole)
            if item is None or (isinstance(item, float) and math.isnan(item)):
                return "NA"
            if isinstance(item, float) and levels:
                item = levels[int(item) - 1] or "NA"
            if isinstance(item, float):
                if unit == 1:
                    return (
                        (_UTC_EPOCH + datetime.timedelta(seconds=item))
                        .astimezone(zone)
                        .replace(tzinfo=None)
                    )
                return _EPOCH + datetime.timedelta(seconds=item * unit) if unit else item
            text = str(item).upper() if isinstance(item, bool) else item
            if not isinstance(text, str):
                return "(a list)"
            return Text(text.strip()) if is_numeral(text.strip()) else text.strip()

        return [cell(item) for item in self.items]


def _zone(names: list[Any]) -> datetime.tzinfo | None:
    """The time zone in which R shows a time. None is that of this computer, as it is in R."""
    if not names or not names[0]:
        return None
    try:
        return datetime.UTC if names[0] in ("UTC", "GMT") else zoneinfo.ZoneInfo(names[0])
    except (KeyError, OSError, ValueError):
        raise ModelError(
            f"its time zone, {shown(names[0])}, is not known here. Save the times as dates."
        ) from None


def tables_in(value: RValue, name: str = "") -> Iterator[tuple[str, list[list[object]] | None]]:
    """Each matrix, layer of an array and data frame, by its name. Any other object gives None."""
    shape = [int(size) for size in value.attribute("dim")]
    listed = any(isinstance(item, RValue) for item in value.items)
    if "data.frame" in value.attribute("class"):
        yield from _frame(value, name)
    elif "dgCMatrix" in value.attribute("class"):
        yield from tables_in(_dense(value), name)
    elif {"Dim", "x"} <= value.attributes.keys() and _DENSE.intersection(value.attribute("class")):
        yield from tables_in(_unpacked(value), name)
    elif len(shape) == 3 and _is_array_of_draws(value, shape):
        yield name, _draws(value, shape)
    elif listed and (draws := _series(value)):
        yield name, draws
    elif listed:
        axes = value.attribute("dimnames")  # tapply names its list so
        names = value.attribute("names") or (axes[0].items if len(axes) == 1 else [])
        names = names or [""] * len(value.items)
        for number, (own, item) in enumerate(zip(names, value.items, strict=True), 1):
            if isinstance(item, RValue):
                yield from tables_in(item, f"{name} {own or number}".strip())
    elif len(shape) in (2, 3) and math.prod(shape) == len(value.items) > 0:
        labels = [axis.cells() for axis in value.attribute("dimnames")] or [[]] * len(shape)
        cells, (height, width) = value.cells(), shape[:2]
        axes = value.attributes.get("dimnames", RValue()).attribute("names")
        corner = (
            " / ".join(axes[:2]) if axes[1:] and all(axes[:2]) else "".join(filter(None, axes[:1]))
        )
        corner = "" if corner.startswith(("draw", "iteration")) else corner  # those are row names
        for layer in range(shape[2] if len(shape) == 3 else 1):
            start = layer * height * width  # R stores a matrix column by column
            rows = [cells[start + i : start + height * width : height] for i in range(height)]
            own = "" if len(shape) == 2 else labels[2][layer] if labels[2] else layer + 1
            yield f"{name} {own}".strip(), _labelled(rows, labels[0], labels[1], corner)
    else:
        yield name, None


def _labelled(
    rows: list[list[object]], down: list[object], across: list[object], corner: str = ""
) -> list[list[object]]:
    if down:
        rows = [[label, *row] for label, row in zip(down, rows, strict=True)]
    return [[*[corner] * bool(down), *across], *rows] if across else rows


def _frame(value: RValue, name: str) -> Iterator[tuple[str, list[list[object]] | None]]:
    columns = [_column(column) for column in value.items]
    nested = [
        any(isinstance(x, RValue) and x.attribute("dim") for x in c.items) for c in value.items
    ]
    if sum(nested) == 1:  # a tibble with a matrix in each row
        keys = [cells for cells, inner in zip(columns, nested, strict=True) if not inner]
        for k, matrix in enumerate(value.items[nested.index(True)].items):
            own = " ".join(f"{x[k]:.15g}" if isinstance(x[k], float) else str(x[k]) for x in keys)
            yield from tables_in(matrix, f"{name} {own or k + 1}".strip())
        return
    compound = [
        x.attribute("dim")[1:] > [1] or "POSIXlt" in x.attribute("class") for x in value.items
    ]
    if not all(compound):
        height = len(columns[compound.index(False)])
        for k in compress(range(len(columns)), compound):
            kind = (value.items[k].attribute("class") or ["matrix"])[0]
            columns[k] = [f"(R's {kind}: save plain columns)"] * height
    if len({len(column) for column in columns}) != 1:
        yield name, None
        return
    down = value.attribute("row.names")
    if len(down) == len(columns) == len(columns[0]) and _shuffled(down):  # a matrix's stages
        down = [Text(f"{number:g}") for number in down]
    else:
        down = value.attributes["row.names"].cells() if down and isinstance(down[0], str) else []
    times = (x.attribute("units") for x in value.items if "difftime" in x.attribute("class"))
    if (units := {str(own[0]) for own in times if own}) not in (set(), {"days"}, {"weeks"}):
        raise ModelError(
            f"it has differences of times in {' and '.join(sorted(units))}. Make each a number in "
            'one unit, as with as.numeric(x, units = "days").'
        )
    rows = [list(row) for row in zip(*columns, strict=True)]
    yield name, _labelled(rows, down, value.attributes.get("names", RValue()).cells())


def _column(value: RValue) -> list[object]:
    """A class can keep its meaning beside its numbers, as lubridate's Period does its years."""
    kinds = [str(kind) for kind in value.attribute("class")]
    if kinds and _PLAIN.isdisjoint(kinds) and any(isinstance(x, float) for x in value.items):
        return [f"(R's {kinds[0]}: save plain numbers)"] * len(value.items)
    return value.cells()


def _shuffled(names: list[Any]) -> bool:
    """Whether row names are consecutive numbers, in another order."""
    if not all(isinstance(x, float) for x in names):
        return False
    return names != sorted(names) == [min(names) + k for k in range(len(names))]


def _dense(value: RValue) -> RValue:
    """A matrix of the package Matrix, which is stored by its columns' non-zero entries."""
    height, width = (int(size) for size in value.attribute("Dim"))
    check_cells(height * width)
    items, starts = [0.0] * (height * width), value.attribute("p")
    for column in range(width):
        for k in range(int(starts[column]), int(starts[column + 1])):
            items[column * height + int(value.attribute("i")[k])] = value.attribute("x")[k]
    labels = value.attributes.get("Dimnames", RValue())
    return RValue(items, {"dim": value.attributes["Dim"], "dimnames": labels})


def _unpacked(value: RValue) -> RValue:
    """A dense matrix of the package Matrix. Of a symmetric one, only one triangle counts."""
    size, items = int(value.attribute("Dim")[0]), value.attribute("x")
    if upper := value.attribute("uplo"):
        cells = (sorted((i, j), reverse=upper != ["U"]) for j in range(size) for i in range(size))
        check_cells(size * size)
        items = [items[j * size + i] for i, j in cells]
    labels = value.attributes.get("Dimnames", RValue())
    return RValue(items, {"dim": value.attributes["Dim"], "dimnames": labels})


def _is_array_of_draws(value: RValue, shape: list[int]) -> bool:
    """Whether it is (iteration, chain, variable), as those of posterior, rstan and R2jags are."""
    _, chains, variables = (x.items for x in value.attribute("dimnames") or [RValue()] * 3)
    tall = shape[0] >= max(_FEWEST_DRAWS, 2 * shape[1])
    plain = tall and bool(variables) and all(str(x).startswith("chain") for x in chains)
    return plain or "draws_array" in value.attribute("class")


def _draws(value: RValue, shape: list[int]) -> list[list[object]]:
    """Such an array with a row for each draw."""
    cells, count = value.cells(), shape[0] * shape[1]
    check_cells(count * shape[2])
    rows = [[float(k // shape[0] + 1), *cells[k::count]] for k in range(count)]
    return [[".chain", *value.attribute("dimnames")[2].cells()], *rows]


def _series(value: RValue) -> list[list[object]] | None:
    """A list with each parameter's draws, as JAGS's sims.list: a vector, or a column for each."""
    names, items = value.attribute("names"), value.items
    shapes = [x.attribute("dim") or [len(x.items)] for x in items]
    plain = all(isinstance(number, float | None) for x in items for number in x.items)
    if not (plain and all(names) and len(names) == len(items) and min(map(len, shapes)) == 1):
        return None
    count, columns = int(shapes[0][0]), list[list[object]]()
    if count < _FEWEST_DRAWS or any(shape[0] != count for shape in shapes):
        return None
    for name, item, shape in zip(names, items, shapes, strict=True):
        cells, width = item.cells(), len(item.items) // count
        if math.prod(shape) != len(cells):
            return None
        # R's first index runs fastest.
        for k, index in enumerate(product(*(range(1, int(n) + 1) for n in shape[:0:-1]))):
            heading = f"{name}[{','.join(map(str, index[::-1]))}]" if width > 1 else name
            columns.append([heading, *cells[k * count : (k + 1) * count]])
    return [list(row) for row in zip(*columns, strict=True)]


def _named_vector(value: RValue) -> list[Row] | None:
    """Such as coef(fit), if it is all that a file holds."""
    while len(value.items) == 1 and isinstance(value.items[0], RValue):
        value = value.items[0]
    names = value.attributes.get("names", RValue()).cells()
    if not names or not all(isinstance(x, float | None) for x in value.items):
        return None
    rows = [("name", "estimate"), *zip(names, value.cells(), strict=True)]
    return [(line, list(row)) for line, row in enumerate(rows, 1)]


def rows_by_name(value: RValue) -> tuple[dict[str, list[Row]], list[str]]:
    """The tables in an object, each under a name of its own, and the names of the rest."""
    tables: dict[str, list[Row]] = {}
    others = []
    try:
        if vector := _named_vector(value):
            return {"": vector}, []
        for name, rows in tables_in(value):
            if rows is None:
                others.append(name)
                continue
            key, copy = name, 1
            while key in tables:
                key = f"{name} ({(copy := copy + 1)})"
            tables[key] = list(enumerate(rows, 1))
    except (AttributeError, LookupError, OSError, OverflowError, TypeError, ValueError) as error:
        if isinstance(error, ModelError):
            raise
        raise ModelError("the R object's names or sizes do not fit its contents.") from error
    return tables, others
