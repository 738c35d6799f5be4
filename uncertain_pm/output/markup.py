"""Tables for papers, in Markdown and LaTeX. Users' text stays text in both."""

import re
import unicodedata

import pandas as pd

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # these would be arguments of a preceding \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": r"\textbar{}",
    '"': "''",
    "∞": r"$\infty$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "ς": r"$\varsigma$",
}
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"
for _letter in "αβγδεζηθικλμνξπρστυφχψω" + _GREEK_CAPITALS:
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _LATEX[_letter] = f"$\\{_name.title() if _letter in _GREEK_CAPITALS else _name}$"


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _latex_number(text: str) -> str:
    if match := re.fullmatch(r"(-?[0-9.]+)(?:e([+-][0-9]+))?", text):
        return f"${match[1]}" + (rf" \times 10^{{{int(match[2])}}}$" if match[2] else "$")
    return latex_text(text)


def latex_table(text: pd.DataFrame, caption: str) -> str:
    """A table that needs the packages booktabs and longtable."""
    numeric = text.attrs["numeric"]
    # Long text wraps, in a column as wide as its share of a line of about 75 characters.
    widths = [
        max(*map(len, text.iloc[:, k]), *map(len, heading.split() or [""]), min(len(heading), 12))
        for k, heading in enumerate(text.columns)
    ]
    total = max(sum(widths), 75 - 3 * len(widths)) / (1 - 0.035 * min(len(widths), 12))
    columns = "".join(f"p{{{min(width + 1, 60) / total:.2f}\\linewidth}}" for width in widths)

    def line(cells: list[str], numbers: bool) -> str:
        return (
            " & ".join(
                (r"\hfill " + (_latex_number if numbers else latex_text)(cell))
                if right and numbers
                else latex_text(cell)
                for cell, right in zip(cells, numeric, strict=True)
            )
            + r" \\"
        )

    return "\n".join(
        [
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{latex_text(caption)}}} \\",
            r"\toprule",
            line(list(text.columns), numbers=False),
            r"\midrule",
            *(line(row, numbers=True) for row in text.to_numpy().tolist()),
            r"\bottomrule",
            r"\end{longtable}",
        ]
    )


def markdown_text(text: str) -> str:
    # An underscore between letters, and a > that closes nothing, mean nothing in Markdown.
    return re.sub(r"[\\`*\[\]<|$~&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def markdown_table(text: pd.DataFrame, caption: str) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(map(markdown_text, cells)) + " |"

    rule = "|" + "|".join("--:" if right else ":--" for right in text.attrs["numeric"]) + "|"
    rows = [line(list(text.columns)), rule, *map(line, text.to_numpy().tolist())]
    return "\n".join([f"## {markdown_text(caption)}", "", *rows])
