"""The names of stages along the top and down the side of a matrix, and the words around them."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from uncertain_pm.readers.numerals import is_numeral

_WHEN = r"(?:(?:at|in|time|year)[ _.]+)*t(?: ?[+.]? ?1)?"
_TIME = re.compile(rf"(?i)^(?:from|to)[ _.:]+|[ _.,]*[(\[] ?{_WHEN} ?[)\]]$|[ _.,]+{_WHEN}\.?$")
_NOW = re.compile(r"(?i)^from\b|(?<![^\W_])t[)\].]?$|\b(?:this|current) (?:year|stage)")
_NEXT = re.compile(r"(?i)^to\b|(?<![^\W_])t ?\+ ?1[)\]]?$|\bnext\b|^fate\b")
_TOTAL = re.compile(r"(?i)(?:(?:col|column|row|grand)[ .]*)?(?:totals?|sums?|Σ)")
_LAMBDA = re.compile(r"(?i)(?:lambda|λ|(?:dominant )?eigenvalue|(?:population )?growth rate)1?\W*")
_SIZES = re.compile(r"(?i)(?:n|sample sizes?|n\W*obs)\W*")
#: MATLAB prints 1.0e+03 * above a matrix, and papers have (× 100).
_SCALE = re.compile(
    r"(?i)e[+-]?[0-9]+ ?\*|(?<![0-9] )(?<!\w)[×x*] ?10(?:0|,0|\^|[⁰¹²³⁴⁻])|per ?cent|\(%\)|"
    r"\bin (?:%|thousands|millions)|(?:multiplied|divided|scaled) by"
)
#: The titles of tables that have a projection matrix's shape.
_NO_RATES = re.compile(
    r"(?i:elasticit|sensitivit|standard (?:err|dev)|variance|correlation|sample size|contribution)"
    r"|(?<![^\W_])(?:SEs?|SDs?|se|sd|[LU]C[LI])(?![^\W_])"
)
#: A margin's label has one of these words, and none but these and the next.
_MARGINS = re.compile(
    r"n|n0|nt|w|v|r0|se|sd|totals?|sums?|lambda|λ|start(ing)?|initial|pop(ulation)?|abundance|"
    r"counts?|numbers?|individuals|stable|ssd|sad|rv|values?|eigen(values?|vectors?)?|vector|"
    r"mortality|dead|deaths?|died|notes?|comments?|source|damping|generation|sample|year|site"
)
_FILLERS = re.compile(
    r"of|at|in|the|no|t|[0-9]+|col(umn)?|row|size|stage|age|structure|dist(ribution)?|survival|"
    r"repro(ductive)?|left|right|dominant|ratio|time|rate|growth|plants|animals|females|obs\w*"
)


def text_of(cell: object) -> str:
    text = f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).split())
    return unicodedata.normalize("NFC", text)


def _loose(label: str) -> str:
    """A label without what R's read.csv or a typist would change."""
    return re.sub(r"^x(?=[0-9])", "", re.sub(r"[\W_]+", "", re.sub(r"^X\.", "", label).casefold()))


def timeless(label: str) -> str:
    """seed (t+1), or to seed, as seed."""
    return _TIME.sub("", label)


#: Ways to compare labels, from the strictest.
KEYS: tuple[Callable[[str], str], ...] = (str, _loose, lambda label: _loose(timeless(label)))


def matched(across: Sequence[str], down: Sequence[str]) -> tuple[list[str], list[str]] | None:
    """Both in the spelling of those down the side, if they name the same stages."""
    for key in KEYS:
        spelling = {key(label): timeless(label) if key is KEYS[-1] else label for label in down}
        if len(spelling) == len(down) and sorted(map(key, across)) == sorted(spelling):
            return [spelling[key(x)] for x in across], [spelling[key(x)] for x in down]
    return None


def abbreviated(across: Sequence[str], down: Sequence[str]) -> bool:
    """Whether one side is the other cut short, or both carry the same numbers, in one order."""

    def alike(a: str, b: str) -> bool:
        numbers = re.findall("[0-9]+", a)
        short, long = sorted((_loose(a), _loose(b)), key=len)
        letters = iter(long)
        cut = bool(short) and short[0] == long[0] and all(letter in letters for letter in short)
        return cut or (bool(numbers) and numbers == re.findall("[0-9]+", b))

    moved = any(label in down and down[k] != label for k, label in enumerate(across))
    return not moved and all(map(alike, across, down))


def first_number(labels: Sequence[str]) -> int | None:
    """0 or 1 if the labels only count, as R's V1, V2 and [,1], [,2] or pandas' 0, 1 do."""
    digits = [re.sub(r"^[VX]|[\[\],]", "", label) for label in labels]
    counts = (s for s in (0, 1) if digits == [str(k + s) for k in range(len(labels))])
    return next(counts, None) if labels else None


def rising(labels: Sequence[str]) -> bool:
    """Whether the labels are numbers in order, as ages and sizes are."""
    try:
        numbers = [float(label.replace(",", ".")) for label in labels if is_numeral(label)]
    except ValueError:
        return False
    return len(numbers) == len(labels) and numbers == sorted(set(numbers))


def says_now(text: str) -> bool:
    return bool(_NOW.search(text)) and not _NEXT.search(text)


def says_next(text: str) -> bool:
    return bool(_NEXT.search(text)) and not _NOW.search(text)


def gives_scale(text: str) -> bool:
    return bool(_SCALE.search(text))


def names_no_rates(text: str) -> bool:
    return bool(_NO_RATES.search(text))


def is_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell))


def is_lambda(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LAMBDA.fullmatch(cell))


def is_sample_size(cell: object) -> bool:
    return isinstance(cell, str) and bool(_SIZES.fullmatch(cell))


def is_margin(cell: object) -> bool:
    """Whether a label names what people put beside a matrix, and is no part of it."""
    if not isinstance(cell, str):
        return False
    words = [w for w in re.findall(r"[^\W_]+", cell.casefold()) if not _FILLERS.fullmatch(w)]
    return (
        is_total(cell) or is_lambda(cell) or (bool(words) and all(map(_MARGINS.fullmatch, words)))
    )


def is_year(cell: object) -> bool:
    return bool(re.fullmatch(r"(?:1[89]|20)[0-9]{2}(?: ?[-–/] ?[0-9]{2,4})?", text_of(cell)))
