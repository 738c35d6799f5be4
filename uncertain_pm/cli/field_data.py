"""The commands for records of individuals."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.cli.printing import say
from uncertain_pm.cli.results import write_model_file
from uncertain_pm.cli.runner import command
from uncertain_pm.errors import ModelError, shown

_PANEL = "Field data"

Records = Annotated[
    Path, Argument(metavar="RECORDS", help="A table with a row for each individual.")
]
Threshold = Annotated[
    float | None, Option(help="Count time in degree days above this temperature.")
]
Classes = Annotated[str | None, Option(metavar="0,6,18", help="The ages that bound the classes.")]
Step = Annotated[float, Option(help="The model's time step, in the unit of the ages.")]
Earliest = Annotated[float | None, Option(help="The earliest age of breeding, if it is known.")]
Rounded = Annotated[
    str | None,
    Option(help="For whole ages at death: down (last seen alive), up (found dead) or no."),
]
BreedingRounded = Annotated[
    str | None, Option(help="up, if first breeding is the first check that showed it; or no.")
]
Interval = Annotated[float | None, Option(help="The time between checks, for rounded ages.")]
_OF_COUNTS = ("offspring", "duration")


def _read(path: Path, options: dict[str, Any]) -> Any:
    """The records. Their values are checked by the analysis, as far as it needs them."""
    from uncertain_pm.readers.records import records_of

    return records_of(path, o.for_records(options))


def _counts(path: Path | None, options: dict[str, Any]) -> Any:
    """The counts of offspring, which take from `options` the headings that are theirs alone."""
    if path is None:
        return None
    from uncertain_pm.readers.records import records_of

    columns = o.assignments(options["column"], "--column")
    options["column"] = [f"{key}={x}" for key, x in columns.items() if key not in _OF_COUNTS]
    reading = {key: options[key] for key in o.TABLES if key not in ("sheet", "range")}
    reading |= {"prefer": "offspring", "second": True}
    reading["columns"] = {key: x for key, x in columns.items() if key in _OF_COUNTS}
    return records_of(path, reading, {key: x for key, x in columns.items() if key in ("id", "age")})


def _ages(text: str | None) -> Any:
    return None if text is None else o.values(text, "--classes")


@command(*o.RECORDS, panel=_PANEL)
def kaplan_meier(
    records: Records,
    classes: Classes = None,
    step: Step = 1.0,
    event: Annotated[str, Option(help="death or first_breeding.")] = "death",
    rounded: Rounded = None,
    check_interval: Interval = None,
    **options: Any,
) -> Any:
    """Estimate survival by age, and per step for age classes."""
    return upm.kaplan_meier(
        _read(records, options),
        classes=_ages(classes),
        step=step,
        event=event,
        rounded=rounded,
        check_interval=check_interval,
    )


@command(*o.RECORDS, panel=_PANEL)
def fit_survival(
    records: Records,
    lower_threshold: Threshold = None,
    rounded: Rounded = None,
    check_interval: Interval = None,
    **options: Any,
) -> Any:
    """Fit Weibull and exponential curves of survival."""
    return upm.fit_survival(
        _read(records, options),
        lower_threshold=lower_threshold,
        rounded=rounded,
        check_interval=check_interval,
    )


@command(*o.RECORDS, panel=_PANEL)
def fit_first_breeding(
    records: Records,
    earliest: Earliest = None,
    lower_threshold: Threshold = None,
    rounded: Rounded = None,
    breeding_rounded: BreedingRounded = None,
    check_interval: Interval = None,
    **options: Any,
) -> Any:
    """Fit Weibull and exponential curves of the age at first breeding."""
    return upm.fit_first_breeding(
        _read(records, options),
        earliest=earliest,
        lower_threshold=lower_threshold,
        rounded=rounded,
        breeding_rounded=breeding_rounded,
        check_interval=check_interval,
    )


@command(*o.RECORDS, panel=_PANEL)
def fit_maternity(
    records: Records,
    offspring: Annotated[
        Path, Argument(metavar="OFFSPRING", help="A table of counts of offspring.")
    ],
    lower_threshold: Threshold = None,
    rounded: Rounded = None,
    breeding_rounded: BreedingRounded = None,
    check_interval: Interval = None,
    **options: Any,
) -> Any:
    """Fit the rate of births against the time since first breeding."""
    counts = _counts(offspring, options)
    return upm.fit_maternity(
        _read(records, options),
        counts,
        lower_threshold=lower_threshold,
        rounded=rounded,
        breeding_rounded=breeding_rounded,
        check_interval=check_interval,
    )


@command(*o.RECORDS, panel=_PANEL)
def fit_lower_threshold(
    records: Records,
    breeding_rounded: BreedingRounded = None,
    check_interval: Interval = None,
    **options: Any,
) -> Any:
    """Estimate the temperature at which development stops."""
    return upm.fit_lower_threshold(
        _read(records, options), breeding_rounded=breeding_rounded, check_interval=check_interval
    )


@command("seed", *o.RECORDS, panel=_PANEL)
def bootstrap(
    records: Records,
    offspring: Annotated[Path | None, Option(help="A table of counts of offspring.")] = None,
    n: Annotated[int, Option("--n", help="The number of resamples.")] = 1000,
    degree_days: Annotated[bool, Option("--degree-days", help="Fit in degree days.")] = False,
    earliest: Earliest = None,
    breeding_rounded: BreedingRounded = None,
    classes: Classes = None,
    step: Step = 1.0,
    rounded: Rounded = None,
    check_interval: Interval = None,
    **options: Any,
) -> Any:
    """Resample the individuals. With --out FOLDER, draws.csv is ready for a model file."""
    counts, ages = _counts(offspring, options), _ages(classes)
    return upm.bootstrap(
        _read(records, options),
        counts,
        n=n,
        degree_days=degree_days,
        earliest=earliest,
        breeding_rounded=breeding_rounded,
        classes=ages,
        step=step,
        rounded=rounded,
        check_interval=check_interval,
        **options,
    )


@command("seed", *o.RECORDS, panel=_PANEL, gives_result=False)
def stage_fate(
    records: Records,
    file: Annotated[Path, Argument(metavar="MODEL", help="The model file to write.")],
    stages: Annotated[str | None, Option(metavar="A,B,C", help="The stages, in order.")] = None,
    known: Annotated[
        list[str] | None,
        Option(metavar="FROM:TO=RATE", help="Survival of a stage with no records."),
    ] = None,
    possible: Annotated[
        list[str] | None,
        Option(
            metavar="FROM:TO", help="A fate that was not seen but can happen, or none. Repeatable."
        ),
    ] = None,
    offspring: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN=STAGE",
            help="The stage that a column's offspring enter; or COLUMN:STAGE=NUMBER, for so many "
            "from each one counted. Repeatable.",
        ),
    ] = None,
    method: Annotated[str, Option(help="posterior or bootstrap.")] = "posterior",
    n: Annotated[int, Option("--n", help="The number of resamples.")] = 2000,
    **options: Any,
) -> Any:
    """Write a model file from records of stages and fates."""
    rates: dict[str, dict[str, float]] = {}
    for pair, rate in o.numbers(known, "--known").items():
        rates.setdefault(pair.partition(":")[0], {})[pair.partition(":")[2]] = rate
    codes: dict[str, Any] = {key: o.names(options[key]) for key in ("dead", "lost")}
    options |= dict.fromkeys(codes)
    model = upm.stage_fate_model(
        _read(records, options),
        stages=o.names(stages),
        known=rates,
        possible=_possible(possible) if possible else None,
        offspring=_offspring(offspring or []),
        method=method,
        n=n,
        **codes,
        **options,
    )
    write_model_file(file, model.text)
    say([f"Note: {note}" for note in model._reading.notes])


def _possible(given: list[str]) -> dict[str, list[str]]:
    fates: dict[str, list[str]] = {}
    for text in (text for text in given if text != "none"):
        source, colon, fate = (part.strip() for part in text.partition(":"))
        if not (source and colon and fate):
            raise ModelError(f"--possible takes FROM:TO, or none, but got {shown(text)}.")
        fates.setdefault(source, []).append(fate)
    return fates


def _offspring(given: list[str]) -> dict[str, Any]:
    entered: dict[str, dict[str, float]] = {}
    for text in given:
        [(left, right)] = o.assignments([text], "--offspring").items()
        column, colon, stage = left.partition(":")
        stage, each = (stage, o.as_number(right, f"--offspring {left}")) if colon else (right, 1)
        if stage.strip() in entered.setdefault(column.strip(), {}):
            raise ModelError(f"--offspring gives {column} and {stage} twice.")
        entered[column.strip()][stage.strip()] = each
    return entered
