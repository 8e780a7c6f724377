"""Characters of users' labels that the figures' font lacks."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.text import Text

FONT = "STIXGeneral"
_BUNDLED = "DejaVu Sans"


def _lacking(path: str, characters: set[str]) -> set[str]:
    font = font_manager.get_font(path)
    return {character for character in characters if not font.get_char_index(ord(character))}


def _installed() -> Iterator[str]:
    """Matplotlib's own list may be older than a font that was installed for this."""
    yield font_manager.findfont(_BUNDLED)
    yield from sorted(font_manager.findSystemFonts())


@cache
def _family_with(characters: frozenset[str]) -> str | None:
    for path in _installed():
        with suppress(RuntimeError, OSError):  # not every file of a font folder can be read
            if not _lacking(path, set(characters)):
                font_manager.fontManager.addfont(path)
                return font_manager.get_font(path).family_name
    return None


def mend_missing_characters(figure: Figure) -> None:
    """Take them from another font. If none has them, say so, and print their numbers."""
    for text in figure.findobj(Text):
        words = text.get_text()
        foreign = {c for c in words if not c.isascii() and c.isprintable()}
        missing = foreign and _lacking(font_manager.findfont(FONT), foreign)
        if not missing:
            continue
        has_mathematics = is_math_text(words)  # which Matplotlib sets in one font
        if not has_mathematics and (family := _family_with(frozenset(missing))):
            text.set_fontfamily([FONT, family])
            continue
        cure = (
            "leave out the mathematics" if has_mathematics else "install one, such as Noto Sans CJK"
        )
        print(
            f"warning: the figure has no font for {''.join(sorted(missing))} in {words!r}, and "
            f"shows their numbers; {cure}, then delete the figure and run again",
            file=sys.stderr,
        )
        text.set_text(words.translate({ord(c): f"[{ord(c):X}]" for c in missing}))
