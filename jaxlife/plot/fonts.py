"""Installed fonts for the scripts that matplotlib's own font lacks."""

import functools

from matplotlib import font_manager, ft2font
from matplotlib.axes import Axes


def add_fallbacks(ax: Axes) -> None:
    """Give each text that may hold a user's name the fonts that its characters need."""
    legend = ax.get_legend()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts, *(legend.get_texts() if legend else ())]
    for text in texts + [tick.label1 for tick in ax.yaxis.majorTicks]:
        if text.get_text().isascii():
            continue
        own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
        lacking = (char for char in text.get_text() if char != "\n" and not own.get_char_index(ord(char)))
        fallbacks = filter(None, map(_family_with, lacking))
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *fallbacks])))


@functools.cache
def _family_with(char: str) -> str | None:
    for name, path in _installed():
        try:
            font = ft2font.FT2Font(path)
        except (OSError, RuntimeError):  # matplotlib's list may be older than the files
            continue
        if font.scalable and font.get_char_index(ord(char)):
            return name
    return None


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """The regular faces, sans-serif first. "Last Resort" has every character, as a box."""
    faces = {
        (each.name, each.fname)
        for each in font_manager.fontManager.ttflist
        if (each.style, each.weight) == ("normal", 400) and "LastResort" not in each.name.replace(" ", "")
    }
    return sorted(faces, key=lambda face: ("Sans" not in face[0], face))
