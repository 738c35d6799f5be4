"""Each result in a few plain sentences."""

from collections.abc import Callable

import xarray as xr

from uncertain_pm.output.verdicts import courses, decisions, growth, levers, measuring

_VERDICTS: dict[str, Callable[[xr.Dataset], list[str]]] = {
    **dict.fromkeys(
        ("bootstrap", "fit_first_breeding", "fit_lower_threshold", "fit_maternity", "fit_survival"),
        courses.fitted,
    ),
    "collection": courses.collection,
    "kaplan_meier": courses.kaplan_meier,
    "transient": courses.transient,
    "boundary": growth.boundary,
    "bounds": decisions.bounds,
    "certificate": lambda result: [result.attrs["reason"]],
    "check": growth.check,
    "check_table": lambda result: [f"The file reads as {result.attrs['kind']}."],
    "compare": growth.compare,
    "decide": levers.decide,
    "describe": growth.describe,
    "distance": decisions.distance,
    "equation": lambda result: [
        result.attrs[key] for key in ("equation", "solution") if result.attrs[key]
    ],
    "probability_bounds": decisions.probability_bounds,
    "propagate": growth.sampled,
    "rare_probability": decisions.rare_probability,
    "scenarios": levers.scenarios,
    "sensitivity": measuring.sensitivity,
    "tipping": decisions.tipping,
    "transfer_function": decisions.transfer_function,
}


def title(result: xr.Dataset) -> str:
    fixed = result.attrs["fixed"]
    return result.attrs["model_name"] + (f", with {fixed}" if fixed else "")


def verdict(result: xr.Dataset) -> list[str]:
    return _VERDICTS[result.attrs["analysis"]](result)
