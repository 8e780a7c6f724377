r"""Labels travel as text with $mathematics$, in which \$ is a dollar sign."""

import re

_DOLLAR = re.compile(r"(?<!\\)\$")


def from_plain(text: str) -> str:
    return text.replace("$", r"\$")


def pieces(label: str) -> list[str]:
    """Text and mathematics by turns, with text first."""
    found = _DOLLAR.split(label)
    found[::2] = [text.replace(r"\$", "$") for text in found[::2]]
    return found


def checked_mathematics(label: str) -> str:
    """What Matplotlib can set is harmless in LaTeX, but for three characters."""
    from matplotlib.mathtext import MathTextParser

    if not label.replace("\n", "").isprintable():
        raise ValueError("YAML reads a backslash within double quotes as a code; use single ones")
    found = pieces(label)
    if len(found) % 2 == 0:
        raise ValueError(rf"a $ is left open in {label}; write \$ for a dollar sign")
    for formula in found[1::2]:
        if mark := re.search(r"(?<!\\)(?:\\\\)*([%#&])", formula):
            raise ValueError(f"${formula}$ holds {mark[1]}; put that outside the mathematics")
        try:
            MathTextParser("path").parse(f"${formula}$")
        except ValueError as error:
            cause = str(error).strip().splitlines()[-1]
            raise ValueError(f"${formula}$ cannot be typeset: {cause}") from None
    return label
