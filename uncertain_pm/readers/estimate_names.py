"""From the names that programs give their estimates to names that a formula can use."""

import re
from collections import Counter
from collections.abc import Sequence

from uncertain_pm.formulas.parser import is_name

_NUMBERED = re.compile(r"([0-9]+) ?:(.+)")  # MARK's 1:Phi


def as_name(text: str) -> str:
    """phi[1, 2] is phi[1,2], and S:(Intercept) is S_Intercept. It may still be no name."""
    if is_name(tight := re.sub(r" *([\[\],]) *", r"\1", text)):
        return tight
    return "_".join(re.findall(r"[\w.]+", text))


def formula_names(labels: Sequence[str], indices: Sequence[str] = ()) -> list[str]:
    """Where MARK gives several rows one label, each gets its index: Phi[1], Phi[2]."""
    parts = [_NUMBERED.fullmatch(label) for label in labels]
    indices = indices or [part[1] if part else "" for part in parts]
    stems = [as_name(part[2] if part else x) for part, x in zip(parts, labels, strict=True)]
    counts = Counter(stems)
    return [
        f"{stem}[{index}]" if counts[stem] > 1 and index else stem
        for stem, index in zip(stems, indices, strict=True)
    ]


def signs_differ(one: str, other: str) -> bool:
    """size<5 and size>5 come to one name, and are not one term."""
    first, second = (re.findall("[<>=≤≥+-]", text) for text in (one, other))
    return bool(first and second and first != second)


def flattened(heading: str) -> str:
    """theta[1,2], theta.1.2 and theta.1.2. (as R rewrites it) all become theta_1_2."""
    name = re.sub(r"(?<=\d)\.\.(?=\d)", ".", heading).translate(str.maketrans("[,.", "___", "] "))
    return name.rstrip("_") if is_name(name.rstrip("_")) else as_name(heading)
