"""Will the population grow, and how sure is that?

The names in `__all__` are the whole public interface; the subpackages are internal. Each name is
imported on first use, so that the command's help needs none of the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uncertain_pm.analysis import ANALYSES as _ANALYSES
from uncertain_pm.errors import ModelError, ModelWarning
from uncertain_pm.version import __version__

if TYPE_CHECKING:
    from uncertain_pm import plot as plot
    from uncertain_pm.analysis.boundary import boundary as boundary
    from uncertain_pm.analysis.bounds import bounds as bounds
    from uncertain_pm.analysis.certificate import certificate as certificate
    from uncertain_pm.analysis.check import check as check
    from uncertain_pm.analysis.compare import compare as compare
    from uncertain_pm.analysis.decide import decide as decide
    from uncertain_pm.analysis.describe import describe as describe
    from uncertain_pm.analysis.distance import distance as distance
    from uncertain_pm.analysis.equation import equation as equation
    from uncertain_pm.analysis.probability_bounds import probability_bounds as probability_bounds
    from uncertain_pm.analysis.propagate import propagate as propagate
    from uncertain_pm.analysis.rare_probability import rare_probability as rare_probability
    from uncertain_pm.analysis.scenarios import scenarios as scenarios
    from uncertain_pm.analysis.sensitivity import sensitivity as sensitivity
    from uncertain_pm.analysis.tipping import tipping as tipping
    from uncertain_pm.analysis.transfer_function import transfer_function as transfer_function
    from uncertain_pm.analysis.transient import transient as transient
    from uncertain_pm.core.stacks import growth_rate as growth_rate
    from uncertain_pm.core.stacks import side as side
    from uncertain_pm.estimation.accounted import bootstrap as bootstrap
    from uncertain_pm.estimation.accounted import fit_first_breeding as fit_first_breeding
    from uncertain_pm.estimation.accounted import fit_lower_threshold as fit_lower_threshold
    from uncertain_pm.estimation.accounted import fit_maternity as fit_maternity
    from uncertain_pm.estimation.accounted import fit_survival as fit_survival
    from uncertain_pm.estimation.accounted import kaplan_meier as kaplan_meier
    from uncertain_pm.estimation.stage_fate import stage_fate_model as stage_fate_model
    from uncertain_pm.estimation.survival import survival_parameters as survival_parameters
    from uncertain_pm.models.in_code import function_model as function_model
    from uncertain_pm.models.in_code import integral_model as integral_model
    from uncertain_pm.models.in_code import leslie_model as leslie_model
    from uncertain_pm.models.in_code import matrix_model as matrix_model
    from uncertain_pm.models.in_code import renewal_model as renewal_model
    from uncertain_pm.models.model import Model as Model
    from uncertain_pm.output.export import export as export
    from uncertain_pm.output.report import report as report
    from uncertain_pm.output.stored import open_result as open_result
    from uncertain_pm.output.stored import save as save
    from uncertain_pm.output.tables import tables as tables
    from uncertain_pm.readers.collection import Collection as Collection
    from uncertain_pm.readers.collection import read_collection as read_collection
    from uncertain_pm.readers.model_file import example as example
    from uncertain_pm.readers.model_file import load as load
    from uncertain_pm.readers.model_file import loads as loads
    from uncertain_pm.readers.records import read_records as read_records
    from uncertain_pm.readers.rerun import rerun as rerun

_HOMES = {
    **{f"analysis.{name}": [name] for name in _ANALYSES},
    "core.stacks": ["growth_rate", "side"],
    "models.in_code": [
        "function_model",
        "integral_model",
        "leslie_model",
        "matrix_model",
        "renewal_model",
    ],
    "estimation.accounted": [
        "bootstrap",
        "fit_first_breeding",
        "fit_lower_threshold",
        "fit_maternity",
        "fit_survival",
        "kaplan_meier",
    ],
    "estimation.stage_fate": ["stage_fate_model"],
    "estimation.survival": ["survival_parameters"],
    "output.report": ["report"],
    "readers.collection": ["Collection", "read_collection"],
    "readers.records": ["read_records"],
    "models.model": ["Model"],
    "output.export": ["export"],
    "output.stored": ["open_result", "save"],
    "output.tables": ["tables"],
    "readers.model_file": ["example", "load", "loads"],
    "readers.rerun": ["rerun"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = ["ModelError", "ModelWarning", "__version__", "plot", *_HOME_OF]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module(f"{__name__}.plot")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
