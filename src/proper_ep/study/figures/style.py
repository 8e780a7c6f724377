"""One look for all figures. Colour, dashes and markers each tell the curves apart on their own."""

import io
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from proper_ep.study.outputs import write_output

PAGE_WIDTH = 7.16  # inches, the two columns of a journal page
AGAINST = {"truth": "against the true x", "exact": "against the exact posterior mean"}
BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, _, SKY = sns.color_palette("colorblind")
_DARK = sns.color_palette("dark")

mpl.use("agg")
mpl.rcdefaults()  # whatever a user's matplotlibrc has set
sns.set_theme(
    context="paper",
    style="ticks",
    palette="colorblind",
    font="STIXGeneral",
    rc={
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.labelsize": 9,
        "legend.fontsize": 8,
        "legend.frameon": False,
        "legend.handlelength": 3.2,
        "lines.markersize": 4.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.linewidth": 0.7,
        "xtick.major.width": 0.7,
        "ytick.major.width": 0.7,
        "xtick.major.size": 3,
        "ytick.major.size": 3,
        "axes.formatter.useoffset": False,
        "figure.constrained_layout.w_pad": 0.07,
        "grid.color": "0.92",
        "grid.linewidth": 0.5,
        "mathtext.fontset": "stix",
        "pdf.fonttype": 42,
    },
)


class Look(NamedTuple):
    colour: Any
    dashes: Any = ""
    marker: str = "o"
    width: float = 1.1

    def line(self) -> dict[str, Any]:
        """The arguments of matplotlib's `plot`."""
        dashes = (0, self.dashes) if self.dashes else "-"
        return {"c": self.colour, "ls": dashes, "lw": self.width, "marker": self.marker, "mew": 0}


_LOOKS = {
    "acep": Look(ORANGE, width=2.8),  # wide and pale, so that EPC shows on top of it
    "epc": Look(BLUE, (4, 2), "s"),
    "ep": Look("black", marker="d"),
    "ep_projected": Look(GREEN, (1, 1), "^"),
    "ep_clipping": Look(RED, (5, 1.5, 1, 1.5), "v"),
    "ep_skipping": Look(_DARK[6], (2, 2), "<"),
    "noise_unbiasing": Look(PURPLE, marker="D"),
    "cwcu_bp": Look(SKY, (7, 2), "P"),
    "lmmse": Look(GREY, (3, 1, 1, 1, 1, 1), "X"),
    "exact": Look("black", marker=".", width=0.6),
    "branching_ep": Look(_DARK[0], marker="*"),
    "ep_parallel": Look(GREEN, (1, 1), "<"),
    "ep_descent": Look("black", marker="d"),
    "beam": Look(PURPLE, marker="D", width=2.2),
    "auto": Look("black", marker="*"),
    "vamp": Look(BROWN, (2, 1), ">"),
}


def look(estimator: str) -> Look:
    """An estimator that is not listed gets its look from a hash of its name."""
    if estimator in _LOOKS:
        return _LOOKS[estimator]
    key = zlib.crc32(estimator.encode())
    return Look(
        colour=_DARK[1 + key % 5], dashes=(2 + key % 4, 1), marker="hpd8H"[key // 5 % 5], width=1.4
    )


def curves_by(column: str, looks: Mapping[str, Look]) -> dict[str, Any]:
    """The arguments with which seaborn gives each value of a column its look."""
    mappings: dict[str, Any] = {
        "palette": {name: look.colour for name, look in looks.items()},
        "dashes": {name: look.dashes for name, look in looks.items()},
        "markers": {name: look.marker for name, look in looks.items()},
        "sizes": {name: look.width for name, look in looks.items()},
    }
    roles = dict.fromkeys(("hue", "style", "size"), column)
    orders = {f"{role}_order": list(looks) for role in roles}
    return mappings | roles | orders | {"legend": False, "estimator": None, "mew": 0}


def verbatim(text: str) -> str:
    """Users' text, which must not be read as mathematics, nor hidden for a leading underscore."""
    if text.startswith("_"):
        text = " " + text
    return text.replace("$", r"\$")


def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def page_wide(grid: sns.FacetGrid, height: float) -> Figure:
    grid.figure.set_size_inches(PAGE_WIDTH, height)
    grid.figure.set_layout_engine("constrained")
    return grid.figure


def legend_below(figure: Figure, entries: Iterable[tuple[str, Look]], columns: int) -> None:
    handles = [Line2D([], [], label=verbatim(label), **look.line()) for label, look in entries]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)


def save(figure: Figure, paths: Iterable[str]) -> None:
    """Without dates or versions, so that the bytes depend on the data alone."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # once is enough for all formats
    for path in paths:
        kind = Path(path).suffix[1:]
        blank = ("CreationDate", "Creator", "Producer") if kind == "pdf" else ("Software",)
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=200, metadata=dict.fromkeys(blank))
        write_output(path, content.getvalue())
