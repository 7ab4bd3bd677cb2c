"""Fonts for labels in scripts that Matplotlib's own font lacks, such as Chinese or Thai."""

from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

from sysim.common.warning import warn_caller

_PLACEHOLDER_FONT = "lastresort"
"""It claims every character, and draws a box for each."""
_MOST_SHOWN = 12


@cache
def _characters_of(file: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that was removed, or that FreeType cannot scale
        return frozenset(font_manager.get_font(file).get_charmap())
    return frozenset()


@cache
def _family_with(character: str) -> str | None:
    """An installed family that has this character, upright and of normal weight if there is one."""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: (f.style != "normal", f.weight != 400, f.name))
    for font in fonts:
        if _PLACEHOLDER_FONT not in font.name.lower().replace(" ", "") and ord(character) in _characters_of(font.fname):
            return font.name
    return None


def add_fallback_fonts(ax: Axes) -> None:
    """Give each label the fonts that its characters need, and warn of any character that no font has."""
    missing = set()
    for label in ax.findobj(Text):
        if label.get_text().isascii():
            continue
        drawable = _characters_of(font_manager.findfont(label.get_fontproperties()))
        needed = {c: _family_with(c) for c in label.get_text() if c.isprintable() and ord(c) not in drawable}
        missing |= {character for character, family in needed.items() if family is None}
        label.set_fontfamily(list(dict.fromkeys([*label.get_fontfamily(), *filter(None, needed.values())])))
    if missing:
        warn_caller(
            f"no installed font has the characters {''.join(sorted(missing)[:_MOST_SHOWN])}, so plots show boxes "
            "for them. Install one that does, such as Noto Sans for that script, and delete Matplotlib's font cache."
        )
