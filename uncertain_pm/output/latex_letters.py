"""Text as pdflatex can set it, with no package for fonts or languages."""

import re
import unicodedata

#: What LaTeX reads as it stands, beside ASCII.
_KNOWN = frozenset(
    "¡¢£¤¥¦§¨©ª¬®¯°´¶¸º¼½¾¿ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜÝßàáâãäåæçèéêëìíîïñòóôõöøùúûüýÿ"
    "ĀāĂăĆćĈĉĊċČčĎďĒēĔĕĖėĚěĜĝĞğĠġĢģĤĥĨĩĪīĬĭİıĲĳĴĵĶķĹĺĻļĽľŁłŃńŅņŇňŌōŎŏŐőŒœŔŕŖŗŘřŚśŜŝŞşŠšŢţŤť"
    "ŨũŪūŬŭŮůŰűŴŵŶŷŸŹźŻżŽžȘșȚț–—‘’“”†‡•…‰€℃№™"
)
#: What it has in its other encoding, which needs no package either.
_IN_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų‚„‹›"
_MATHS = {
    "<": "<",
    ">": ">",
    "−": "-",
    "′": "'",
    "″": "''",
    "√": r"\surd",
    "∞": r"\infty",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "≠": r"\ne",
    "∼": r"\sim",
    "∝": r"\propto",
    "∈": r"\in",
    "±": r"\pm",
    "×": r"\times",
    "÷": r"\div",
    "·": r"\cdot",
    "⋅": r"\cdot",
    "→": r"\to",
    "←": r"\leftarrow",
    "↔": r"\leftrightarrow",
    "∑": r"\Sigma",
    "∆": r"\Delta",
    "∂": r"\partial",
    "∫": r"\int",
    "ℓ": r"\ell",
    "µ": r"\mu",
    "ο": "o",
    "ς": r"\varsigma",
    "ϑ": r"\vartheta",
    "ϕ": r"\phi",
    "ϵ": r"\epsilon",
    **{letter: f"^{{{x}}}" for letter, x in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "0123456789+-n", strict=True)},
    **{letter: f"_{{{x}}}" for letter, x in zip("₀₁₂₃₄₅₆₇₈₉₊₋ₓₜ", "0123456789+-xt", strict=True)},
}
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _MATHS[_letter] = f"\\{_name.title() if _letter.isupper() else _name}"
_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*`"},  # arguments of a preceding \\, or ligatures
    **{mark: f"${command}$" for mark, command in _MATHS.items()},
    **{letter: rf"{{\fontencoding{{T1}}\selectfont {letter}}}" for letter in _IN_T1},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ‐‑", "ABEZHIKMNOPTX--", strict=True)),
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    '"': "''",
}


def latex_text(text: str) -> str:
    text = re.sub(r"[\s\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", text))
    text = "".join(_LATEX.get(letter, letter) for letter in re.sub("[\xad\u200b\ufeff]", "", text))
    return re.sub("-(?=-)", "-{}", text)  # or an option such as --set would get a dash


def unknown_letters(latex: str) -> list[str]:
    """They are left as they are, for a document that has the right font or package."""
    return [x for x in dict.fromkeys(latex) if not (x.isascii() or x in _KNOWN or x in _IN_T1)]
