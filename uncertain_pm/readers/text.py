"""From a file on disk to text."""

import codecs
import re
from pathlib import Path

from uncertain_pm import limits
from uncertain_pm.errors import ModelError, shown
from uncertain_pm.files import note_read

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, most: int = limits.FILE_BYTES) -> bytes:
    note_read(path)
    try:
        if path.exists() and not path.is_file():
            raise ModelError("this is not a file.")
        with path.open("rb") as file:
            data = file.read(most + 1)
    except FileNotFoundError:
        raise ModelError("there is no such file.") from None
    except OSError as error:
        raise ModelError(f"the file cannot be read: {error.strerror}.") from None
    if len(data) > most:
        raise ModelError(f"the file is larger than the limit of {most // 10**6:,} MB.")
    return data


def read_text(
    path: Path, encoding: str | None = None, most: int = limits.FILE_BYTES
) -> tuple[str, list[str]]:
    """The file's text with plain line ends, and a warning if its encoding had to be assumed."""
    data, remarks = read_bytes(path, most), []
    try:
        text = data.decode(encoding or _marked_encoding(data))
    except LookupError:
        raise ModelError(f"there is no encoding {shown(encoding)}. One is cp1250.") from None
    except UnicodeError:
        if encoding or _marked_encoding(data) != "utf-8":
            raise ModelError(f"this is not text in {encoding or 'any usual encoding'}.") from None
        text = data.decode("cp1252", errors="replace")
        remarks.append(
            f"{path.name} is not UTF-8, and was read as Western European (Windows-1252). "
            "If its names look wrong, save it as UTF-8, or give the option encoding."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ModelError("this is not a text file.")
    return re.sub("\r+\n|\r", "\n", text), remarks


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:  # UTF-16 without its mark
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return "utf-8"
