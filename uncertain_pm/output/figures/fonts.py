"""Fonts for the letters that matplotlib's own font lacks."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

from uncertain_pm.errors import letters_named, warn


def cover(ax: Axes) -> None:
    """Give each text the further fonts that it needs, and warn of letters that no font has."""
    lacking = []
    for text in ax.findobj(Text):
        for letter in dict.fromkeys(text.get_text()):
            if letter.isascii() or unicodedata.category(letter) == "Cf":
                continue
            families = list(text.get_fontfamily())
            if not any(_has(family, letter) for family in families):
                if found := _family_with(letter):
                    text.set_fontfamily([*families, found])
                else:
                    lacking.append(letter)
    if lacking:
        warn(
            [
                f"No font on this computer has {letters_named(lacking)}, so a figure shows boxes "
                "instead. Install a font for that script, such as one of the Noto fonts, or "
                "change the label."
            ]
        )


@cache
def _letters_in(family: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that is missing or damaged
        wanted = font_manager.FontProperties(family=[family])
        path = font_manager.findfont(wanted, fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    return frozenset()


def _has(family: str, letter: str) -> bool:
    return ord(letter) in _letters_in(family)


@cache
def _family_with(letter: str) -> str | None:
    return next((family for family in _families() if _has(family, letter)), None)


def _families() -> Iterator[str]:
    """Upright fonts of ordinary weight, those without serifs first."""
    _add_new_fonts()
    names = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight in (400, "normal", "regular")
        # The first has a box for every letter, and the second has only pictures in colour.
        if not any(word in font.name.replace(" ", "") for word in ("LastResort", "ColorEmoji"))
    }
    return iter(sorted(names, key=lambda name: ("Mono" in name, "Sans" not in name, name)))


@cache
def _add_new_fonts() -> None:
    """matplotlib lists the fonts once, and never sees those that are installed later."""
    known = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)
