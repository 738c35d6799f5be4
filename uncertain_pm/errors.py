"""The one error and the one warning that users meet."""

import difflib
import importlib.util
import inspect
import os
import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class ModelError(ValueError):
    """Bad input. The message says where, what was found and what to do."""


class ModelWarning(UserWarning):
    """A model that can be analysed, but may not be what its author meant."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put `place` in front of any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from error.__cause__


def warn(messages: Iterable[str]) -> None:
    """Issue ModelWarnings that point at the user's line rather than at ours."""
    package = Path(__file__).parent
    level, frame = 1, inspect.currentframe()
    while frame and Path(frame.f_code.co_filename).is_relative_to(package):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=level)


def shown(value: object) -> str:
    """A user's value as it should stand in a message: quoted, on one line, and short."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a number of more than 60 digits"
    text = " ".join(repr(value).splitlines())
    return text if len(text) <= 70 else f"{text[:67]}..."


def typed(word: str) -> str:
    """A word of a command, quoted if need be. Only double quotes work in every shell."""
    plain = r"[\w@%+=:,./-]+" if os.name != "nt" else r"[\w@+=:./\\-]+"
    return word if re.fullmatch(plain, word) else f'"{word}"'


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names joined by commas, cut short when there are many."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def letters_named(letters: Iterable[str]) -> str:
    return listed(repr(letter) for letter in dict.fromkeys(letters))


def unknown(kind: str, name: object, known: Iterable[str]) -> ModelError:
    """The error for a name that is not among `known`, offering the nearest that is."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text[:100]).casefold()

    known = list(known)
    spellings = {folded(option): option for option in known}
    close = difflib.get_close_matches(folded(str(name)), spellings, n=1)
    hint = f"Did you mean {shown(spellings[close[0]])}? " if close else ""
    options = f"Choose from: {listed(known, 24)}." if known else "There are none to choose from."
    return ModelError(f"unknown {kind} {shown(name)}. {hint}{options}")


def need(module: str, extra: str) -> None:
    """Refuse to go on without an optional library, giving the line that installs it."""
    if importlib.util.find_spec(module) is None:
        raise ModelError(
            f"this needs the library {module}, of the extra {extra!r}. "
            f"Install it with: {_installer()} {' '.join(_requirements(extra)) or module}"
        )


def _installer() -> str:
    """The command that adds a library to this very environment. Those of uv and pipx lack pip."""
    home, python = Path(sys.prefix), typed(sys.executable)
    if (home / "pipx_metadata.json").is_file():
        return f"pipx inject {typed(home.name)}"
    settings = home / "pyvenv.cfg"
    if settings.is_file() and re.search(rb"(?m)^uv *=", settings.read_bytes()):
        return f"uv pip install --python {python}"
    return f"{python} -m pip install"


def _requirements(extra: str) -> list[str]:
    """The extra's own libraries. Asking for uncertain-pm[extra] could fetch a stranger's code."""
    from importlib import metadata

    try:
        lines = metadata.requires("uncertain-pm") or []
    except metadata.PackageNotFoundError:
        return []
    found = (re.fullmatch(rf"(.*?) *; *extra == .{extra}.", line) for line in lines)
    return [typed(match[1]) for match in found if match]


def advice_in(doubt: str) -> str:
    """A warning's last sentence, which is the same whichever point it names."""
    return doubt.rpartition(". ")[2]
