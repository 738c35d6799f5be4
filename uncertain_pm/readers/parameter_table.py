"""A table of parameters: a name, an estimate, and a standard error, a CI or a range."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uncertain_pm.errors import ModelError, at, listed, shown
from uncertain_pm.parameters.parameter import read_parameter
from uncertain_pm.readers.error_bars import Described, describe
from uncertain_pm.readers.estimate_columns import find_columns, role_of
from uncertain_pm.readers.estimate_names import formula_names
from uncertain_pm.readers.numerals import is_missing, is_numeral
from uncertain_pm.readers.printed_estimates import read_estimates
from uncertain_pm.readers.sheet import OPTIONS, quoted
from uncertain_pm.readers.table import Table, key_of
from uncertain_pm.reading import Reading

_TEXTS = ("dist", "label", "unit")
_COUNTS = ("successes", "trials", "events", "exposure")
_CENTRES = ("value", "mean", "median")
_NUMBERS = (*_CENTRES, "sd", "variance", "mode", *_COUNTS)
_PAIRS = ("ci", "90", "interval", "limits")
_OF_THE_SAMPLER = ("deviance", "lp__", "lprior")
_FIXED = ("fixed", "true", "yes")
_OF_INTERVALS = re.compile(
    r"(?i)(?<![a-z])(?:b?c[il]s?|cris?|hdi|hpdi?)\b|conf|credib|interval|limit"
)
_LEVEL = re.compile(
    r"(?<![0-9])(?<![0-9][.,])(?!97[.,]5)([5-9][0-9](?:[.,][0-9]+)?) ?(?:%|per ?cent)"
)
_UNMIXED = 1.05  # an Rhat above this
#: A dash with a space before it, and none after, is a minus sign.
_BETWEEN = re.compile(r"\s+to\s+|\s*;\s*|,\s+|(?<=[0-9%])(?:[-–]\s*|\s+[-–]\s+)|\s+")


def read_parameters(path: Path, options: Mapping[str, Any]) -> tuple[dict[str, Any], Reading]:
    """The parameters' tables, and how they were read."""
    table = read_estimates(path, {"prefer": "parameters", **options})
    table, columns, names = named_rows(table)
    vague = _settle_roles(table, columns)
    _require_estimates(table, columns)
    _question_level(table, columns)
    found: dict[str, Described] = {}
    bare: list[str] = []
    for row, (name, label) in enumerate(zip(names, table.labels(columns["name"]), strict=True)):
        given = ({} if name == label else {"label": label}) | _given(table, row, columns)
        with at(f"{table.place(row, columns['name'])}: {name[:60]}"):
            if given.keys() <= {*_TEXTS}:
                raise ModelError("the row has no numbers. If it heads a section, remove it.")
            found[name] = describe(_with_sd(given))
            read = read_parameter(name, found[name].keys)
        fixed = (
            "fixed" in columns
            and str(table.sheet.rows[row + 1][columns["fixed"]]).casefold() in _FIXED
        )
        found[name] = found[name]._replace(doubt="") if fixed else found[name]
        lacking = columns.keys() & _CENTRES and not given.keys() & {*_CENTRES, "dist"}
        if lacking and given.keys() & {"ci", "90"} and not found[name].doubt:
            doubt = "has no estimate, and counts as normal about the middle of its interval."
            found[name] = found[name]._replace(doubt=doubt)
        stated = fixed or given.keys() & {"sd", "variance", "ci", "limits"}
        bare += [name] * (read.distribution is None and not stated)
    if vague and 2 * sum("fits no" in x.doubt for x in found.values()) > len(found):
        raise _vague(table, vague)
    _account(table, columns, found, bare)
    return {name: x.keys for name, x in found.items()}, table.reading()


def holds_estimates(path: Path, options: Mapping[str, Any]) -> bool:
    try:
        read_parameters(path, {key: options.get(key) for key in OPTIONS})
    except ModelError:
        return False
    return True


def named_rows(table: Table) -> tuple[Table, dict[str, int], list[str]]:
    """The rows that hold estimates, the column of each role, and each row's name for formulas."""
    columns = find_columns(table.headings)
    for role in columns.keys() & {"variance", "median", "rhat", "beta"}:
        if not any(map(is_numeral, table.cells(columns[role]))):
            del columns[role]  # such a heading can stand over anything
    if (beta := columns.pop("beta", None)) and not columns.keys() & {"value", "mean", "median"}:
        columns |= {"value": beta} if "sd" in columns else {}  # as MARK calls a coefficient
    if "name" not in columns:
        if {"index", "label"} <= columns.keys():  # as MARK exports it
            columns["name"] = columns.pop("label")
        elif table.headings[0] in ("", "X", "...1", "rowname"):  # R's row names
            columns["name"] = 0
        else:
            raise ModelError(f"it needs a column called name, but has {listed(table.headings)}.")
    if columns["name"] and not table.headings[0] and all(map(is_numeral, table.cells(0))):
        table.account.leave(0, "It numbers the rows.", matters=False)
    labels = table.labels(columns["name"])
    own = [row for row, label in enumerate(labels) if label in _OF_THE_SAMPLER]
    if "rhat" in columns or any(role_of(x) in ("idle", "median") for x in table.headings):
        table = table.without(own, "That is of the sampler, and no parameter.", matters=False)
    labels = table.labels(columns["name"])
    names = formula_names(labels, table.labels(columns["index"]) if "index" in columns else ())
    seen = set()
    for row, name in enumerate(names):
        if name in seen or not name:
            again = " again" * bool(name)
            raise ModelError(
                f"{table.place(row, columns['name'])}: the name is {quoted(labels[row])}{again}."
            )
        seen.add(name)
    if renamed := [f"{a} is {b}" for a, b in zip(labels, names, strict=True) if a != b]:
        table.account.note(f"in formulas, {listed(renamed, 40)}.")
    sampled = "rhat" in columns or {"median", "ci low"} <= columns.keys()
    for k, heading in enumerate(table.headings):
        if re.fullmatch(r"(?i)se\W*_?mean", heading) and not sampled:
            table.account.leave(k, "If it is the estimate's standard error, keep it alone, as se.")
        elif role_of(heading) == "idle" and columns.keys() & {"sd", "ci low"}:
            table.account.leave(k, "The other columns say enough.", matters=False)
    return table, columns, names


def _require_estimates(table: Table, columns: Mapping[str, int]) -> None:
    if columns.keys() - {"name", "index", "sd", "variance", "rhat", "fixed", "note", *_TEXTS}:
        return
    sideways = len({role_of(x) for x in table.labels(columns["name"])} - {None, "name", "idle"}) > 1
    raise ModelError(
        f"none of its columns ({listed(filter(None, table.headings))}) is known as the estimate. "
        + (
            "Turn the table round, so that each parameter has a row."
            if sideways
            else "Call that one estimate, and give a standard error a column of its own, se. If "
            "these are not the headings, choose the table with the option range."
        )
    )


def _question_level(table: Table, columns: Mapping[str, int]) -> None:
    """A caption can give the intervals another level than their headings imply."""
    levels = {"95"} if columns.keys() & {"ci", "ci low"} else {"90"} if "90 low" in columns else ()
    if not levels and columns.keys() & {"interval", "interval low"}:
        for text in filter(_LEVEL.search, filter(_OF_INTERVALS.search, table.sheet.prose)):
            table.account.doubt(
                f"it says {shown(text)}, but its intervals were taken as ranges that hold every "
                "value. For 95% intervals, call the column ci, or the two ci_low and ci_high."
            )
    cells = (x for row in table.sheet.rows[1:] for x in row if isinstance(x, str))
    for text in filter(_OF_INTERVALS.search, (*table.sheet.prose, *cells)) if levels else ():
        if (stated := set(_LEVEL.findall(text))) and stated.isdisjoint(levels):
            table.account.doubt(
                f"it says {min(stated)}%, but its intervals were taken as {min(levels)}% ones. "
                "Give standard errors instead; or, at 90%, call the columns q5 and q95."
            )


def _vague(table: Table, columns: list[int]) -> ModelError:
    return ModelError(
        f"{listed(table.headings[k] for k in columns)} could be a 95% confidence interval or a "
        "range. Call the columns ci_low and ci_high, or min and max; at 90%, q5 and q95."
    )


def _settle_roles(table: Table, columns: dict[str, int]) -> list[int]:
    """Drop the roles that this table has no use for. Return the columns taken for a CI on trust."""
    if "dist" not in columns:
        columns.pop("mode", None)
    if {"ci", "ci low"} <= columns.keys() and all(map(is_numeral, table.cells(columns["ci"]))):
        if not set(table.numbers(level := columns.pop("ci")).tolist()) <= {0.95, 95}:
            raise ModelError(f"the column {table.headings[level]} gives a level other than 95%.")
        table.account.use(level, "the level of the intervals")
    if "ci low" in columns:
        for key in columns.keys() & {"90 low", "90 high"}:
            table.account.leave(columns.pop(key), "The 95% interval is used.", matters=False)
    if {"value", "mean"} <= columns.keys():
        both = listed(table.headings[columns[key]] for key in ("value", "mean"))
        table.account.doubt(f"of the columns {both}, the first was taken as the estimate.")
    vague = [columns.pop(key) for key in ("vague low", "vague high") if key in columns]
    if vague and (len(vague) < 2 or "sd" not in columns or columns.keys() & {"ci", "ci low"}):
        raise _vague(table, vague)
    columns |= dict(zip(("ci low", "ci high"), vague, strict=False))
    return vague


def _given(table: Table, row: int, columns: Mapping[str, int]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    for key in (key for key in (*_TEXTS, *_NUMBERS) if key in columns):
        if not is_missing(cell := table.sheet.rows[row + 1][columns[key]]):
            given[key] = str(cell) if key in _TEXTS else table.number(row, columns[key])
    if "dist" in given:
        given["dist"] = given["dist"].casefold()
        given["dist"] = re.sub(r"^(log|logit)[- ]normal$", r"\1normal", given["dist"])
    for key in _PAIRS:
        if ends := _pair(table, row, *(columns.get(key + end) for end in ("", " low", " high"))):
            given[key] = ends
    return given


def _with_sd(given: dict[str, Any]) -> dict[str, Any]:
    if "variance" not in given:
        return given
    if (variance := given["variance"]) < 0:
        raise ModelError(f"its variance, {variance:g}, is negative.")
    sd = given.get("sd", math.sqrt(variance))
    if not math.isclose(sd, math.sqrt(variance), rel_tol=0.1):
        raise ModelError(
            f"its standard error, {sd:g}, is not the square root of its variance, {variance:g}. "
            "Keep the one that describes the estimate."
        )
    return {key: x for key, x in given.items() if key != "variance"} | {"sd": sd}


def _pair(
    table: Table, row: int, both: int | None, low: int | None, high: int | None
) -> list[float]:
    if both is not None and not is_missing(cell := table.sheet.rows[row + 1][both]):
        text = str(cell).strip("[]() ")
        parts = _BETWEEN.split(text, maxsplit=1)
        parts = text.split(",") if len(parts) == 1 and table.sheet.numerals.mark == "." else parts
        if len(parts) == 2 and parts[1].endswith("%") and not parts[0].endswith("%"):
            parts[0] += "%"  # 25-35%
        with at(table.place(row, both)):
            numbers = [table.sheet.numerals.read(part) for part in parts]
            if len(numbers) != 2 or None in numbers:
                raise ModelError(f"{quoted(cell)} is not two numbers, such as 0.2 to 0.4.")
        return [x for x in numbers if x is not None]
    if low and high and {table.sheet.rows[row + 1][k] for k in (low, high)} <= {"-", "–", "—"}:
        return []
    ends = [math.nan if column is None else table.number(row, column) for column in (low, high)]
    if math.isnan(ends[0]) != math.isnan(ends[1]):
        raise ModelError(f"{table.place(row, high or low or 0)}: only one end is given.")
    return [] if math.isnan(ends[0]) else ends


def _spreads(columns: Mapping[str, int]) -> list[int]:
    roles = ("sd", "variance", "interval", "interval low", "interval high")
    return [columns[role] for role in roles if role in columns]


def _account(
    table: Table, columns: Mapping[str, int], found: Mapping[str, Described], bare: list[str]
) -> None:
    account = table.account
    for role, k in columns.items():
        if role == "variance" and "sd" in columns:
            given = listed(table.labels(k), 40)
            account.leave(k, f"Its values ({given}) agree with the standard errors.", matters=False)
        elif role != "note":
            account.use(k, role)
    if notes := [f"{name} {x.note}" for name, x in found.items() if x.note]:
        account.note(f"{'; '.join(notes[:40])}.")
    for name in [name for name, x in found.items() if x.doubt][:40]:
        account.doubt(f"{name} {found[name].doubt}")
    alike: dict[tuple[float, float], list[str]] = {}
    centre = next((columns[key] for key in _CENTRES if key in columns), None)
    if centre is not None and "sd" in columns:
        pairs = zip(*(table.numbers(k).tolist() for k in (centre, columns["sd"])), strict=True)
        for name, pair in zip(found, pairs, strict=True):
            if pair[1] > 0 and any(
                float(f"{x:.2g}") != x for x in pair
            ):  # too many digits for chance
                alike.setdefault(pair, []).append(name)
    for names in [names for names in alike.values() if names[1:]][:5]:
        account.doubt(
            f"{listed(names)} have one estimate and one standard error, yet count as independent. "
            "If they are one parameter, as in a constant model, use only one name in the formulas."
        )
    units = {name: x.keys.get("unit", "").casefold() for name, x in found.items()}
    cells = table.labels(centre) if centre is not None else [""] * len(found)
    plain = (name for name, cell in zip(found, cells, strict=True) if not cell.endswith("%"))
    if percents := [name for name in plain if re.match("%|per ?cent", units[name])]:
        account.doubt(
            f"the unit of {listed(percents)} is only a label: 80 counts as 80. For a share, write "
            "80% or 0.8, and leave the unit empty."
        )
    if centre is not None and re.search(r"[(\[]\s*%\s*[)\]]", heading := table.headings[centre]):
        account.doubt(
            f"the % in the heading {heading} is only a label: 80 counts as 80. For a share, write "
            "80% or 0.8."
        )
    elif spreads := [x for x in map(table.headings.__getitem__, _spreads(columns)) if "%" in x]:
        account.doubt(
            f"the % in the heading {listed(spreads)} is only a label, so its numbers count on the "
            "estimates' own scale. If they are per cent of the estimates, multiply them out."
        )
    errors = table.labels(columns["sd"]) if "sd" in columns else [""] * len(found)
    marks = zip(found, cells, errors, strict=True)
    if mixed := [name for name, x, error in marks if error.endswith("%") > x.endswith("%")]:
        account.doubt(
            f"the standard error of {listed(mixed)} is in per cent, and 12% counts as 0.12. If it "
            "is per cent of the estimate, multiply it out."
        )
    ends = [table.headings[columns[k]] for k in ("limits low", "limits high") if k in columns]
    if any(re.match("(?i)lower|upper", heading) for heading in ends):
        account.doubt(
            f"{listed(ends)} were taken as limits that the rates cannot pass. For a 95% confidence "
            "interval, call them ci_low and ci_high; otherwise limit_low and limit_high."
        )
    if bare and (len(bare) < len(found) or columns.keys() & {"sd", "variance", "ci low"}):
        account.doubt(
            f"it gives no uncertainty for {listed(bare)}, which therefore counts "
            "as known exactly. If that is meant, give a standard error of 0."
        )
    shortest = {"lower95", "postmean"} & set(map(key_of, table.headings))  # runjags and MCMCglmm
    lopsided = [name for name, x in found.items() if "ci" in x.keys and x.keys["dist"] != "normal"]
    if shortest and lopsided:
        account.doubt(
            f"the intervals of {listed(lopsided)} were taken to leave 2.5% on each side. If they "
            "are highest-density intervals, the distributions are shifted: give the draws instead."
        )
    if "rhat" in columns:
        rhats = dict(zip(found, table.numbers(columns["rhat"]).tolist(), strict=True))
        if unmixed := [f"{name} ({x:g})" for name, x in rhats.items() if x > _UNMIXED]:
            account.doubt(f"Rhat is high for {listed(unmixed)}: the chains may not have converged.")
    headed = "value" in columns and role_of(table.headings[columns["value"]]) == "beta"
    # RMark names a beta Phi:(Intercept), and a rate Phi g1 c1 a0 t1.
    if headed or all(re.match(r"[A-Za-z]\w*:\S", x) for x in table.labels(columns["name"])):
        account.doubt(
            "its estimates look like MARK's betas, on the scale of the link and correlated. They "
            "are not rates: give the real parameters, or these under [[regressions]] with invlogit."
        )
    elif len(found) > 1 and any("intercept" in name.casefold() for name in found):
        account.doubt(
            "its rows count as independent, but a regression's coefficients are correlated. Give "
            "them with their covariance under [[regressions]], or as [draws]."
        )
