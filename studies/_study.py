"""What the studies share: a folder under results/, with tables, figures and a page of them."""

import sys
import warnings
from pathlib import Path

import pandas as pd

import uncertain_pm as upm

MARK = {"linestyle": "", "markersize": 8, "markeredgecolor": "white", "zorder": 9}


class Study:
    """It writes to results/<name>, or to <name> in the folder given on the command line."""

    def __init__(self, name: str, title: str, about: str) -> None:
        root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "results"
        self.folder = root / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self._top = [f"# {title}", f"{about} Written by `studies/{name}.py`."]
        self._values: list[tuple[str, str, float, str]] = []
        self._parts: list[str] = []
        self._digits: list[int] = []
        warnings.simplefilter("ignore", upm.ModelWarning)  # each page explains its own

    def value(
        self, quantity: str, computed: object, printed: str = "", note: str = "", digits: int = 6
    ) -> None:
        """A computed value, beside the printed one if there is any, and why they differ."""
        self._values.append((quantity, printed, float(computed), note))
        self._digits.append(digits)

    def table(self, name: str, frame: pd.DataFrame, caption: str, digits: int = 4) -> None:
        frame.to_csv(self.folder / f"{name}.csv", index=False, float_format="%.12g")
        shown = frame.map(lambda x: f"{x:.{digits}g}" if isinstance(x, float) else x)
        self._parts += [f"{caption} ([CSV]({name}.csv))", _markdown(shown)]

    def figure(self, name: str, ax: object, caption: str) -> None:
        ax.figure.savefig(self.folder / f"{name}.png", dpi=90)
        self._parts += [f"![{name}]({name}.png)", caption]

    def finish(self, conclusion: str) -> None:
        values = pd.DataFrame(self._values, columns=["quantity", "printed", "computed", "note"])
        values.to_csv(self.folder / "values.csv", index=False, float_format="%.12g")
        pairs = zip(values["computed"], self._digits, strict=True)
        values["computed"] = [f"{x:.{digits}g}" for x, digits in pairs]
        table = _markdown(values.loc[:, (values != "").any()])
        page = [*self._top, conclusion, "## Values ([CSV](values.csv))", table]
        page += ["## Figures and tables", *self._parts]
        (self.folder / "README.md").write_text("\n\n".join(page) + "\n", encoding="utf-8")
        print(f"{conclusion}\nWritten to {self.folder}")


def relabel(ax: object) -> object:
    """Bring a figure's legend up to date with the marks that a study has added."""
    old = ax.get_legend()
    named = {t.get_text(): h for t, h in zip(old.get_texts(), old.legend_handles, strict=True)}
    named |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
    ax.legend(
        named.values(),
        named,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.06 if ax.name == "3d" else -0.14),
        ncols=3,
        frameon=False,
        fontsize=9,
        title=old.get_title().get_text(),
        title_fontsize=9,
    )
    return ax


def _markdown(frame: pd.DataFrame) -> str:
    rows = [frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()]
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in rows)
