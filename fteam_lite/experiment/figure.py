"""Matplotlib figures that need no pyplot, and that can write a name in any script for which a font is installed."""

import io
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


class AnyScriptFigure(Figure):
    def draw(self, renderer: Any) -> None:
        for text in self.findobj(Text):
            own = text.get_fontfamily()
            if others := [family for family in fallbacks(text.get_text()) if family not in own]:
                text.set_fontfamily([*own, *others])
        super().draw(renderer)


class InlineFigure(AnyScriptFigure):
    """A notebook shows it as the value of a cell."""

    def _repr_png_(self) -> tuple[bytes, dict[str, str]]:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
        return buffer.getvalue(), {"alt": "Plots of " + ", ".join(ax.get_title("left") for ax in self.axes)}


def fallbacks(words: str) -> list[str]:
    """Families of installed fonts for the characters that Matplotlib's own lacks."""
    families = (_family_with(character) for character in words if not character.isascii())
    return list(dict.fromkeys(filter(None, families)))


@cache
def _family_with(character: str) -> str | None:
    if font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_char_index(ord(character)):
        return None
    for path in _installed():
        with suppress(OSError, RuntimeError):  # a font that cannot be read or scaled
            if (font := FT2Font(path)).get_char_index(ord(character)):
                font_manager.fontManager.addfont(path)  # Matplotlib's list of fonts may be older than this one
                return font.family_name
    return None


@cache
def _installed() -> list[str]:
    """Plain fonts without serifs come first."""
    paths = font_manager.findSystemFonts()
    return sorted(paths, key=lambda path: ("sans" not in path.lower(), "regular" not in path.lower(), path))
