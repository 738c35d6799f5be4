"""The report: one HTML file for a reader who is no mathematician."""

import base64
import io
import json
import os
import tomllib
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg

from uncertain_pm.analysis.assess import assess
from uncertain_pm.analysis.result import require_model
from uncertain_pm.errors import listed, typed
from uncertain_pm.files import as_path, check_writable, staged_file
from uncertain_pm.models.model import Model
from uncertain_pm.output.digits import number
from uncertain_pm.output.figures.catalogue import figures_of
from uncertain_pm.output.ownership import inputs_of, spare_inputs
from uncertain_pm.output.ranking import tiers
from uncertain_pm.output.tables import for_reading, tables
from uncertain_pm.output.verdicts import title, verdict
from uncertain_pm.output.verdicts.evidence import basis
from uncertain_pm.output.verdicts.growth import (
    best_chance,
    counted,
    counts_rows,
    integrated,
    outcome,
)
from uncertain_pm.sampling.design import SAMPLER_NAMES

_MOST_ROWS, _MOST_TEXT = 40, 20_000


def report(
    model: Model,
    path: str | os.PathLike[str],
    *,
    n: int = 4096,
    sampler: str = "sobol",
    seed: int | None = None,
    target: float = 1.0,
    workers: int | None = None,
) -> Path:
    """Do the main job, and write it as one HTML file that works offline and prints well.

    >>> from uncertain_pm import example
    >>> report(example("falcon"), "falcon.html", seed=1).name
    'falcon.html'
    """
    file = as_path(path)
    require_model(model)
    spare_inputs([file], list(model._reading.files))
    check_writable(file)
    return write_report(
        assess(model, n=n, sampler=sampler, seed=seed, target=target, workers=workers), file
    )


def write_report(results: Mapping[str, xr.Dataset], file: Path) -> Path:
    spare_inputs([file], inputs_of(*results.values()))
    with staged_file(file) as scratch:
        scratch.write_text(as_html(results, pictures_of(results)), "utf-8")
    return file


def pictures_of(results: Mapping[str, xr.Dataset]) -> dict[str, bytes]:
    pictures = {}
    for name, figure in figures_of(results):
        buffer = io.BytesIO()
        figure.set_dpi(140)  # savefig would draw everything twice
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # ours gives the remedy
            FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})
        pictures[name] = buffer.getvalue()
    return pictures


def as_html(results: Mapping[str, xr.Dataset], pictures: Mapping[str, bytes]) -> str:
    main = results["compare"]
    record, sentences = json.loads(main.attrs["provenance"]), verdict(main)
    uncertain = bool(main.sizes["parameter"])

    def table(key: str, name: str, *columns: str) -> Any:
        frame = tables(results[key]).get(name) if key in results else None
        if frame is None:
            return None
        text = for_reading(
            frame[[c for c in columns if c in frame] or list(frame)].head(_MOST_ROWS)
        )
        return {
            "headings": list(text.columns),
            "numeric": text.attrs["numeric"],
            "rows": text.to_numpy().tolist(),
            "more": max(len(frame) - _MOST_ROWS, 0),
        }

    def lines(key: str) -> list[str]:
        said = (
            result.attrs[key]
            for name, result in results.items()
            if key == "warnings" or (result.analysis != "boundary" and name != "distance_sd")
        )
        return list(dict.fromkeys("\n".join(filter(None, said)).splitlines()))

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(Path(__file__).with_name("report.html").read_text("utf-8"))
    return template.render(
        title=title(main),
        attrs=main.attrs,
        uncertain=uncertain,
        headline=sentences[0],
        summary=[line for line in sentences[1:] if not line.startswith(("Sampling:", "Boundary:"))],
        chance=100 * best_chance(main)[0],
        sides=[outcome(main.attrs["target"], side) for side in (1, -1)],
        methods_table=_two_methods(main),
        disagreements=int(main["disagreements"]),
        by_ranks=any(result.attrs.get("index") == "prcc" for result in results.values()),
        said={key: verdict(result) for key, result in results.items() if key != "compare"},
        table=table,
        tipping_is_searched="tipping" in results and basis(results["tipping"]) == "searched",
        pictures={name: base64.b64encode(data).decode() for name, data in pictures.items()},
        warnings=lines("warnings"),
        notes=lines("notes"),
        methods=_methods(results, record),
        command=_command(main, record),
        model_text=record["model"][:_MOST_TEXT],
        text_is_cut=len(record["model"]) > _MOST_TEXT,
        versions=", ".join(f"{name} {version}" for name, version in record["versions"].items()),
    )


def _two_methods(main: xr.Dataset) -> dict[str, Any]:
    (share, interval), (shown, precision) = counted(main), integrated(main)
    rows = [
        ["Counting the draws", share, f"95% interval {interval}"],
        ["Using the boundary", shown, precision],
    ]
    headings = [
        "Method",
        f"Share with {outcome(main.attrs['target'])}",
        "Accuracy of the computation",
    ]
    return {"headings": headings, "numeric": [False, True, True], "rows": rows, "more": 0}


def _methods(results: Mapping[str, xr.Dataset], record: Mapping[str, Any]) -> str:
    main, attrs = results["compare"], results["compare"].attrs
    version = record["versions"]["uncertain-pm"]
    text = (
        f"We analysed a linear, density-independent population model with uncertain-pm {version}. "
        "The long-run growth rate λ is the model's dominant eigenvalue; at the nominal parameter "
        f"values it was {number(float(main['growth_nominal']), digits=5)}. "
    )
    if not main.sizes["parameter"]:
        return text + "No parameter was treated as uncertain."
    pairs = zip(main["parameter"].values, main["uncertainty"].values, strict=True)
    correlated = any(tomllib.loads(record["model"]).get(k) for k in ("correlations", "regressions"))
    averaged = (
        "counted the draws on its growing side"
        if "no distribution to integrate" in attrs["notes"]
        else f"averaged the conditional probability that λ > {attrs['target']:g}"
    )
    design = {
        "sobol": "independently scrambled Sobol sets",
        "lhs": "independent Latin hypercubes",
        "mc": "independent random draws",
    }
    drawn = (
        f"used each of the {attrs['n']:,} joint draws once"
        if counts_rows(main)
        else f"drew {attrs['n']:,} parameter sets as {design[attrs['sampler']]} "
        f"({SAMPLER_NAMES[attrs['sampler']]} sampling, seed {attrs['seed']})"
    )
    text += (
        "We treated the following as unknown but constant in time: "
        f"{listed((f'{name} ({words})' for name, words in pairs), 12)}. "
        + (
            "Parameters known only by an interval were taken as uniform on it. "
            * any(words.startswith("interval") for words in main["uncertainty"].values)
        )
        + "Correlations among them followed a Gaussian copula. " * correlated
        + "Limits on a regression's coefficients truncated their joint normal distribution. "
        * ("joint normal" in attrs["notes"])
        + f"We {drawn} and took the fraction with λ > {attrs['target']:g}. "
        f"We also solved for {attrs['solve_for']} on the boundary λ = {attrs['target']:g} (Lubben "
        f"et al. 2009) for each draw of the other parameters, and {averaged}. "
        f"The two classifications disagreed on {int(main['disagreements']):,} draws. "
    )
    if attrs["method"] == "importance sampling":
        text += (
            "As few draws came near the less likely side, we estimated its probability by "
            "importance sampling around the likeliest points of the boundary. "
        )
    ranking = {
        "voi": "the expected value of perfect information on each",
        "prcc": "partial rank correlation with λ",
    }
    by = ranking[method := results["sensitivity"].attrs["method"]]
    if method == "voi" and not tiers(results["sensitivity"], "voi"):
        by = "their first-order shares of the variance of λ"
    return text + f"We ranked the parameters by {by}."


def _command(main: xr.Dataset, record: Mapping[str, Any]) -> str:
    options = record["options"]
    words = [
        f"--{key} {options[key]}"
        for key in ("n", "sampler", "seed", "target", "precision")
        if options.get(key) is not None
    ]
    words += [f"--map {typed(','.join(options['map_over']))}"] if options["map_over"] else []
    words += ["--convergence"] * bool(options["convergence"])
    fixed = {name: value for step in record["fixed"] for name, value in step.items()}
    words += [f"--solve-for {typed(options['solve_for'])}"] if options["solve_for"] else []
    return " ".join(
        [
            "uncertain-pm run model.toml",
            *words,
            *(f"--set {typed(f'{k}={x!r}')}" for k, x in fixed.items()),
        ]
    )
