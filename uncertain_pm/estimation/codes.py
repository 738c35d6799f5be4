"""The words that records use for what became of an individual."""

import re
import unicodedata
from typing import Any

import pandas as pd

from uncertain_pm import fields
from uncertain_pm.errors import ModelError, shown

#: The code of a cell that is empty or NA.
BLANK = "na"
_BLANKS = ("", "n/a", "nan", "null", ".", "<na>")
_WORDS = {
    "dead": "dead, died, death, deceased, killed, found dead, mortality, predated, depredated, "
    "mort, morte, morto, muerto, muerta, tot, dood, †",
    "alive": "alive, live, living, survived, survivor, still alive, vivant, vivo, viva, lebend",
    # These left the study alive, whereas the lost may have died.
    "left": "censored, transferred, transfer, released, emigrated, exported, sold, withdrawn",
    "lost": "lost, missing, unknown, not found, disappeared, gone, escaped, removed, tag lost, "
    "lost tag, lost to follow up, ltf, ?",
}
#: What each usual word means: "dead", "alive", "left" or "lost".
USUAL = {word: meaning for meaning, words in _WORDS.items() for word in words.split(", ")}


def code_of(cell: Any) -> str:
    """A cell as a code: 1.0 is 1, and neither letter case nor the spacing of words counts."""
    if pd.isna(cell) is True:
        return BLANK
    text = unicodedata.normalize("NFKC", str(cell)).strip().casefold()
    text = re.sub(r"(?<=[^\W\d])[\s._-]+(?=[^\W\d])", " ", re.sub(r"(?<=\d)[.,]0+$", "", text))
    return BLANK if text in _BLANKS else text


def named_codes(**given: Any) -> dict[str, str]:
    """What each code means by the options `dead`, `alive` and `lost`: a code or a list of them."""
    meanings: dict[str, str] = {}
    for meaning, codes in given.items():
        several = isinstance(codes, list | tuple) or getattr(codes, "ndim", 0) > 0
        for code in fields.items(codes, meaning) if several else [codes] * (codes is not None):
            if not pd.api.types.is_scalar(code):
                raise ModelError(f"{meaning} must be a code or a list of codes, not {shown(code)}.")
            if (other := meanings.setdefault(code_of(code), meaning)) != meaning:
                raise ModelError(f"the code {shown(code)} cannot mean both {other} and {meaning}.")
    return meanings


def said(code: str) -> str:
    """A code as it should stand in a message."""
    return "NA (an empty cell)" if code == BLANK else shown(code)
