"""What the command shows. Results go to standard output, and all else to standard error."""

import codecs
import io
import re
import shutil
import sys
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any, TextIO

_SPELT = {"λ": "lambda", "∞": "inf", "≤": "<=", "≥": ">=", "±": "+/-", "─": "-"}
_names: list[str] = []


def prepare_streams() -> None:
    """Spell out what an old console, or a pipe on Windows, cannot show."""

    def spell(error: Any) -> tuple[str, int]:
        lacking = error.object[error.start : error.end]
        return "".join(_spelling(letter, error.object) for letter in lacking), error.end

    _names.clear()
    codecs.register_error("uncertain-pm", spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="uncertain-pm")


def keep_apart(names: Iterable[str]) -> None:
    """Let no spelling turn another name into one of these, as λ into a parameter lambda."""
    _names.extend(names)


def _spelling(letter: str, text: str) -> str:
    options = [_SPELT[letter]] if letter in _SPELT else []
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        options.append(f"<{name if greek[1] == 'SMALL' else name.title()}>")
    for option in options:
        # Our own sentences have hyphens and "inf" in them, but never "lambda".
        near = [*_names, text] if letter.isalpha() else _names
        if letter == "─" or not any(option in name for name in near):
            return option
    return f"<U+{ord(letter):04X}>"  # as R prints it


def _as_shown(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, getattr(sys.stdout, "errors", None) or "replace").decode(encoding)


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

    def cell(words: str) -> Text:
        return Text(_as_shown(words))  # spelt out first, so that the columns line up

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for heading, numeric in zip(text.columns, text.attrs["numeric"], strict=True):
        table.add_column(cell(heading), justify="right" if numeric else "left", overflow="fold")
    for row in text.to_numpy().tolist():
        table.add_row(*map(cell, row))
    print()
    Console(width=None if sys.stdout.isatty() else 200).print(table)
    if more > 0:
        print(f"... and {more:,} more rows, which --out saves.")
