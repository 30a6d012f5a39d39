"""One look for every figure. Figures are made without pyplot, so no window or state is involved."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ... import words
from ...atomic import PathLike, replacing
from ...errors import InputError

# The colours of Okabe and Ito, which stay distinct under colour blindness, less their yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#8C8C8C"
MARKERS = "osD^vPX<>"
SUFFIXES = (".png", ".pdf", ".svg")
OPERATING = "Machines operating, on average"
SORTIES = "Sorties per machine per day"
MONEY = "in the model's unit of cost"

_UNNAMED = ("_child", "_nolegend", "_container")
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 10,
    "grid.color": "#E6E6E6",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "maintop",
    "text.parse_math": False,  # a name with dollar signs is not a formula
    "text.usetex": False,
}


class Plot(Figure):
    """A Figure that keeps its look when saved, and that Jupyter shows without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with applied():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


@contextmanager
def applied() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font|constrained_layout not app")
        yield


def canvas(height: float = 4.4, width: float = 8) -> Plot:
    return Plot(figsize=(width, height), layout="constrained")


def axes(title: str, x: str, y: str, height: float = 4.4) -> tuple[Plot, Axes]:
    figure = canvas(height)
    return figure, figure.add_subplot(title=short(title, 85), xlabel=x, ylabel=y)


def series(number: int) -> dict[str, Any]:
    """A colour and a marker, so that lines differ in print too."""
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def legend(figure: Figure, columns: int = 2) -> None:
    """Below the axes. Matplotlib's own search would drop a name that starts with an underscore."""
    named: dict[str, Any] = {}
    for ax in figure.axes:
        drawn: list[Any] = [*ax.lines, *ax.collections, *ax.containers]
        named |= {str(artist.get_label()): artist for artist in drawn}
    if names := [name for name in named if not name.startswith(_UNNAMED)]:
        figure.legend([named[n] for n in names], names, loc="outside lower center", ncols=columns)


def money_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda amount, _: words.money(amount)))


def plain_log_ticks(axis: Any) -> None:
    """The default labels are formulas, which are switched off."""

    def minor(value: float, _: Any) -> str:
        low, high = axis.get_view_interval()
        digits = "23456789" if high < 4 * low else "25" if high < 200 * low else ""
        return f"{value:,g}" if f"{value:e}"[0] in digits else ""

    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(FuncFormatter(minor))


def short(text: str, most: int = 48) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def check_suffix(path: PathLike) -> None:
    if Path(path).suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(SUFFIXES)}")


def save(figure: Figure, path: PathLike) -> None:
    check_suffix(path)
    with replacing(path) as (draft,):
        figure.savefig(draft, dpi=150)
