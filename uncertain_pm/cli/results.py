"""What a command does with its results: save them, and print them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import uncertain_pm as upm
from uncertain_pm.cli.destination import Destination
from uncertain_pm.cli.printing import keep_apart, say, show_table
from uncertain_pm.errors import ModelError, typed
from uncertain_pm.files import staged_file

_NOT_PRINTED = (
    "about",
    "draws",
    "entries",
    "map_fraction",
    "map_boundary",
    "all_crossings",
    "curves",
    "terms",
    "kernels",
    "course_quantiles",
    "covariance",
)
_NOT_PRINTED_COLUMNS = ("citation", "remarks", "log10_population")
_MOST_ROWS = 40
_ALSO_SAID = ("distance", "distance_sd", "tipping", "sensitivity", "scenarios")


def finish(results: Any, out: Destination | None, as_json: bool) -> None:
    results = results if isinstance(results, dict) else {"result": results}
    written = _write(results, out) if out else ""
    if as_json:
        _print_json(results)
    else:
        _print(results, written)


def write_model_file(file: Path, text: str) -> None:
    file = file if file.suffix.lower() == ".toml" else Path(f"{file}.toml")
    with staged_file(file) as scratch:
        if os.path.lexists(file):
            raise ModelError(f"{file} already exists. Give another name.")
        scratch.write_text(text, "utf-8")
    print(f"Wrote {file}. Next: uncertain-pm run {typed(str(file))}")


def _write(results: Mapping[str, Any], destination: Destination) -> str:
    main, out = next(iter(results.values())), destination.path
    if destination.kind == ".nc":
        return f"Saved {upm.save(main, out)}."
    if destination.kind == ".html":
        from uncertain_pm.output.report import write_report

        return f"Saved {write_report(results, out)}."
    if destination.kind != "folder":
        return f"Saved {', '.join(map(str, upm.export(main, out)))}."
    from uncertain_pm.output.folder import write_folder

    names = write_folder(results, out)
    chief = [
        name for name in names if name.endswith((".html", ".xlsx", ".png")) or name == "result.nc"
    ]
    return f"Saved in {out}: {', '.join(chief)}, and the tables as CSV."


def _print_json(results: Mapping[str, Any]) -> None:
    import json

    from uncertain_pm.output.export import as_record

    main, *rest = results
    record = as_record(results[main])
    if others := {key: as_record(results[key]) for key in rest}:
        singles = {
            name: others[key][name]
            for key in reversed(rest)
            for name, x in results[key].items()
            if x.ndim == 0 and x.notnull()
        }
        record = singles | record | {"results": others}
    print(json.dumps(record, allow_nan=False))


def _print(results: Mapping[str, Any], written: str) -> None:
    from uncertain_pm.output.tables import for_reading
    from uncertain_pm.output.verdicts import title, verdict

    main = next(iter(results.values()))
    for names in (x.values for x in main.coords.values() if x.dtype.kind == "U"):
        keep_apart(names.ravel().tolist())
    say([title(main), "", *verdict(main)])
    if further := [line for key in _ALSO_SAID if key in results for line in verdict(results[key])]:
        say(["", *dict.fromkeys(further)])
    for name, frame in upm.tables(main).items():
        if name not in _NOT_PRINTED and (len(results) == 1 or name == "summary"):
            left_out = [
                column
                for column in frame
                if column in _NOT_PRINTED_COLUMNS
                or (name == "course" and column.endswith("_mean"))
                or (
                    name == "scenarios" and column.endswith("_error") and column != "p_growth_error"
                )
                or (name == "scenarios" and column in ("p_growth_low", "p_growth_high"))
            ]
            show_table(for_reading(frame.head(_MOST_ROWS), left_out), len(frame) - _MOST_ROWS)
    ending = [f"Note: {note}" for note in main.attrs["notes"].splitlines()]
    if "seed" in main.attrs:
        ending.append(f"To repeat this run, add --seed {main.attrs['seed']}.")
    if ending := [*ending, written] if written else ending:
        say(["", *ending])
