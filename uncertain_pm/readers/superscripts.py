"""Raised text in a workbook's cells. A 12 with the footnote mark 1 must not be read as 121."""

import io
import re
import zipfile
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

_RAISED = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")


def xlsx_raised(archive: zipfile.ZipFile) -> bytes | None:
    """The workbook with Unicode's raised digits for its superscripts, if it has any."""
    texts = [n for n in archive.namelist() if re.search(r"(?i)(strings|sheets/[^/]+)\.xml$", n)]
    if not (marked := [name for name in texts if b"superscript" in archive.read(name)]):
        return None
    with zipfile.ZipFile(out := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _runs(archive.read(name)) if name in marked else archive.read(name))
    return out.getvalue()


def _runs(xml: bytes) -> bytes:
    parts = re.split(r"(</(?:\w+:)?r>)", xml.decode())
    for k, part in enumerate(parts):
        raised = re.search(r"""val=["']superscript""", part)
        if raised and (text := re.search(r">([^<>&]*)</(?:\w+:)?t>\s*$", part)):
            parts[k] = part[: text.start(1)] + text[1].translate(_RAISED) + part[text.end(1) :]
    return "".join(parts).encode()


def ods_raise(root: ElementTree.Element) -> None:
    """Do the same to the content of an ods file, in place."""
    styles = {
        _attribute(style, "name")
        for style in root.iterfind(".//{*}style")
        if any(re.match("super|[1-9]", _attribute(x, "text-position")) for x in style)
    }
    for span in root.iterfind(".//{*}span") if styles else ():
        if span.text and _attribute(span, "style-name") in styles:
            span.text = span.text.translate(_RAISED)


def _attribute(element: ElementTree.Element, name: str) -> str:
    return next((x for key, x in element.attrib.items() if key.endswith(f"}}{name}")), "")


def xls_raised(text: str, runs: Collection[tuple[int, int]], fonts: Any) -> str:
    """`runs` say at which letter each font begins."""
    for start, font in runs:
        table = _RAISED if fonts[font].escapement == 1 else {}
        stop = min((other for other, _ in runs if other > start), default=len(text))
        text = text[:start] + text[start:stop].translate(table) + text[stop:]
    return text
