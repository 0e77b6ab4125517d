"""Matplotlib figures that need no pyplot, and that fall back on common fonts for names in other scripts."""

import io
from typing import Any

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

FALLBACKS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback"),
    *("Noto Sans Devanagari", "Noto Sans Bengali", "Noto Sans Tamil", "Noto Sans Thai", "FreeSerif"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI"),  # Windows
    *("Hiragino Sans", "Arial Unicode MS"),  # macOS
)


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
    """The installed `FALLBACKS`, if Matplotlib's own font lacks one of the characters."""
    own = font_manager.get_font(font_manager.findfont("DejaVu Sans"))
    if all(character.isascii() or own.get_char_index(ord(character)) for character in words):
        return []
    return sorted(set(FALLBACKS).intersection(font_manager.get_font_names()), key=FALLBACKS.index)
