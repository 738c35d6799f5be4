"""What the command shows. Results go to standard output, and all else to standard error."""

import codecs
import io
import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import Any, TextIO

_SPELT = {"λ": "lambda", "∞": "inf", "≤": "<=", "≥": ">=", "±": "+/-", "─": "-"}


def prepare_streams() -> None:
    """Spell out what an old console cannot show."""

    def spell(error: Any) -> tuple[str, int]:
        return "".join(_SPELT.get(c, "?") for c in error.object[error.start : error.end]), error.end

    codecs.register_error("uncertain-pm", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="uncertain-pm")


def say(lines: Iterable[str], stream: TextIO | None = None) -> None:
    """Print sentences, wrapped only for a terminal."""
    stream = stream or sys.stdout
    width = min(shutil.get_terminal_size().columns, 100) if stream.isatty() else 0
    for line in lines:
        print(textwrap.fill(line, width, subsequent_indent="  ") if width else line, file=stream)


def show_table(text: Any, more: int) -> None:
    """Print a table from `for_reading`."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading, numeric in zip(text.columns, text.attrs["numeric"], strict=True):
        table.add_column(Text(heading), justify="right" if numeric else "left", overflow="fold")
    for row in text.to_numpy().tolist():
        table.add_row(*map(Text, row))
    print()
    Console(width=None if sys.stdout.isatty() else 200).print(table)
    if more > 0:
        print(f"... and {more:,} more rows, which --out saves.")
