"""Tables for papers, in Markdown and LaTeX. Users' text stays text in both."""

import re

import pandas as pd

from uncertain_pm.output.latex_letters import latex_text


def _latex_number(text: str) -> str:
    if match := re.fullmatch(r"(-?[0-9.]+)(?:e([+-][0-9]+))?", text):
        return f"${match[1]}" + (rf" \times 10^{{{int(match[2])}}}$" if match[2] else "$")
    return latex_text(text)


def latex_table(text: pd.DataFrame, caption: str) -> str:
    """A table that needs the packages array, booktabs and longtable."""
    numeric = text.attrs["numeric"]
    # A column keeps its natural width, unless the table would pass a line of 80 small characters.
    # Then the widest columns of text give way, and wrap.
    cells = [[*heading.split(), *text.iloc[:, k]] for k, heading in enumerate(text.columns)]
    natural = [max(map(len, column), default=0) for column in cells]
    widths = [max(a, min(len(b), 12)) for a, b in zip(natural, text.columns, strict=True)]
    wraps = [k for k, right in enumerate(numeric) if not right]
    while wraps and sum(widths) + 3 * len(widths) > 80:
        if widths[widest := max(wraps, key=widths.__getitem__)] <= 12:
            break
        widths[widest] -= 1
    columns = "".join(
        rf">{{\ragged{'left' if right else 'right'}\arraybackslash}}p{{{0.5 * width + 0.5:g}em}}"
        for width, right in zip(widths, numeric, strict=True)
    )

    def line(row: list[str], numbers: bool) -> str:
        pairs = zip(row, numeric, strict=True)
        texts = ((_latex_number if right and numbers else latex_text)(x) for x, right in pairs)
        return " & ".join(texts) + r" \\"

    return "\n".join(
        [
            r"{\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\begin{{longtable}}{{{columns}}}",
            rf"\caption{{{latex_text(caption)}}} \\",
            r"\toprule",
            line(list(text.columns), numbers=False),
            r"\midrule",
            *(line(row, numbers=True) for row in text.to_numpy().tolist()),
            r"\bottomrule",
            r"\end{longtable}}",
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
