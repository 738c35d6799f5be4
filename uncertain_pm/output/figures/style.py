"""What all figures share: their colours, axes, labels and the marks for the two sides."""

import io
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import seaborn as sns
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from uncertain_pm.arrays import Floats, Integers
from uncertain_pm.output.figures import fonts
from uncertain_pm.output.verdicts import title

PALETTE = sns.color_palette("colorblind")
GROWTH, DECLINE, INK = PALETTE[0], PALETTE[1], "0.15"
#: For series that are not sides, so without the two sides' colours at the front.
SERIES = [PALETTE[k] for k in (2, 3, 4, 9, 5, 7, 0, 1)]
_MOST_BARS = 15
DASHES = ["-", "--", "-.", ":"]
NOMINAL: dict[str, Any] = {
    "marker": "D",
    "linestyle": "",
    "color": "black",
    "markeredgecolor": "white",
    "markersize": 9,
    "zorder": 10,
    "clip_on": False,
    "in_layout": False,
    "label": "Nominal values",
}


class _Figure(Figure):
    """A figure that pyplot does not track, and that a notebook still shows."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def axes(ax: Any, height: float = 4.6, **options: Any) -> Any:
    """The user's axes, or new ones on a figure of their own."""
    if ax is None:
        ax = _Figure(figsize=(7, height), dpi=110, layout="constrained").add_subplot(**options)
    if ax.name != "3d":
        sns.despine(ax=ax)
    return ax


def plain(text: object, width: int = 70) -> str:
    """Users' text, wrapped, and safe from matplotlib's mathematics and its hidden labels."""
    wrapped = textwrap.fill(str(text), width, max_lines=3, placeholder="...").replace("$", r"\$")
    return f" {wrapped}" if wrapped.startswith("_") else wrapped


def axis_label(attrs: Mapping[str, Any], width: int = 50) -> str:
    """The label of an axis that shows one parameter."""
    name, label, unit = attrs["parameter"], attrs["label"], attrs["units"]
    return plain((f"{label}, {name}" if label else name) + (f" ({unit})" if unit else ""), width)


def side_names(target: float) -> tuple[str, str]:
    if target == 1:
        return "Growth (λ > 1)", "Decline (λ < 1)"
    return f"Above target (λ > {target:g})", f"Below target (λ < {target:g})"


def side_patches(target: float, alpha: float) -> list[Patch]:
    colours = zip((GROWTH, DECLINE), side_names(target), strict=True)
    return [Patch(facecolor=colour, alpha=alpha, label=name) for colour, name in colours]


def finish(
    ax: Axes, result: xr.Dataset, more: list[Any] | None = None, subtitle: str = "", **legend: Any
) -> Axes:
    """Add the title, and a legend below the axes where it hides nothing."""
    ax.set_title(
        "\n".join(map(plain, filter(None, [title(result), subtitle]))), loc="left", fontsize=11
    )
    if handles := [*(more or []), *ax.get_legend_handles_labels()[0]]:
        lines = ax.get_xlabel().count("\n") + 1
        below = ScaledTranslation(0, -0.3 - 0.17 * lines, ax.figure.dpi_scale_trans)
        place: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, 0),
            "bbox_transform": ax.transAxes + below,
        }
        ax.legend(
            handles=handles, **(place | {"frameon": False, "ncols": 3, "fontsize": 9} | legend)
        )
    fonts.cover(ax)
    return ax


def divide(ax: Axes, target: float, vertical: bool = False) -> None:
    """Mark the target on an axis of λ, and tint and name the two sides."""
    (ax.axvline if vertical else ax.axhline)(target, color=INK, linewidth=1)
    low, high = ax.get_xlim() if vertical else ax.get_ylim()
    low, high = min(low, target - 0.05 * (high - low)), max(high, target + 0.05 * (high - low))
    for end, colour, name in zip((high, low), (GROWTH, DECLINE), side_names(target), strict=True):
        span = ax.axvspan if vertical else ax.axhspan
        span(target, end, color=colour, alpha=0.12, linewidth=0, label=name, zorder=0)
    (ax.set_xlim if vertical else ax.set_ylim)(low, high)


def bars(ax: Any, result: xr.Dataset, values: Floats, label: str) -> tuple[Any, Integers]:
    """A bar for each of the parameters with the largest values, and which those are."""
    rows = np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS]
    ax = axes(ax, 2.3 + 0.4 * len(rows))
    pairs = zip(result["parameter"].values[rows], result["label"].values[rows], strict=True)
    names = [plain(f"{words}, {name}" if words else name, 30) for name, words in pairs]
    label += f" (the largest {len(rows)} of {len(values)})" if len(rows) < len(values) else ""
    ax.barh(range(len(rows)), values[rows], color=SERIES[0], label=label)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(range(len(rows)), names, fontsize=9)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return ax, rows
