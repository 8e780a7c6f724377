"""One look for all figures. Colour, dashes and markers each tell the curves apart on their own."""

import zlib
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

PAGE_WIDTH = 7.16  # inches, the two columns of a journal page
AGAINST = {
    "truth": "NMSE against the true x (dB)",
    "exact": "NMSE against the exact posterior mean (dB)",
}

# Okabe and Ito's colours. ACEP is wide and pale so that EPC shows on top of it.
_LOOKS: dict[str, tuple[str, Any, str, float]] = {
    "acep": ("#E69F00", "-", "o", 2.8),
    "epc": ("#0072B2", (0, (4, 2)), "s", 1.2),
    "ep": ("#000000", "-", "x", 1.0),
    "ep_projected": ("#009E73", (0, (1, 1)), "^", 1.2),
    "ep_clipping": ("#D55E00", (0, (5, 1.5, 1, 1.5)), "v", 1.1),
    "ep_skipping": ("#882255", (0, (2, 2)), "<", 1.0),
    "noise_unbiasing": ("#CC79A7", "-", "D", 1.1),
    "cwcu_bp": ("#56B4E9", (0, (7, 2)), "P", 1.1),
    "lmmse": ("#777777", (0, (3, 1, 1, 1, 1, 1)), "X", 1.1),
    "exact": ("#000000", "-", "", 0.6),
    "branching_ep": ("#332288", "-", "*", 1.3),
    "vamp": ("#999933", (0, (2, 1)), ">", 1.1),
}
_OTHER_COLOURS = ("#AA3377", "#117733", "#661100", "#44AA99", "#6699CC")

mpl.rcParams.update(
    {
        "font.family": "STIXGeneral",
        "font.size": 9,
        "axes.titlesize": 9,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "legend.handlelength": 3.2,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.formatter.useoffset": False,
        "figure.constrained_layout.w_pad": 0.09,
        "grid.color": "0.92",
        "grid.linewidth": 0.5,
        "mathtext.fontset": "stix",
        "pdf.fonttype": 42,
    }
)


def plain(text: str) -> str:
    """Users' text, which must not be read as mathematics, nor hidden for a leading underscore."""
    return text.replace("$", r"\$").replace("_", " _", int(text.startswith("_")))


def look(estimator: str) -> dict[str, Any]:
    key = zlib.crc32(estimator.encode())
    own = _OTHER_COLOURS[key % 5], (0, (2 + key % 4, 1)), "hpd8H12"[key % 7], 1.4
    colour, dashes, marker, width = _LOOKS.get(estimator, own)
    return {
        "color": colour,
        "linestyle": dashes,
        "linewidth": width,
        "marker": marker,
        "markersize": 6.5 if marker == "*" else 4.5,
        "markerfacecolor": "white",
        "markeredgewidth": 0.9,
        "zorder": 2 if estimator == "acep" else 3,
    }


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def legend_below(figure: Figure, columns: int) -> None:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)


def save(figure: Figure, *paths: Path) -> None:
    """Without dates or versions, so that the bytes depend on the data alone."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # once is enough for all formats
    for path in paths:
        is_pdf = path.suffix == ".pdf"
        blank = ("CreationDate", "Creator", "Producer") if is_pdf else ("Software",)
        figure.savefig(path, dpi=200, metadata=dict.fromkeys(blank))
