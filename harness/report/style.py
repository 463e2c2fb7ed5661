"""How every plot looks: a colour and a marker for each pricer, log axes and legends."""

import io
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font_names
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Affine2D

from pricers.plugins.registry import BUILT_IN

# The palettes of Okabe and Ito and of Paul Tol. Markers differ too, so colour is never needed.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00"),
    *("#56B4E9", "#882255", "#999933", "#332288", "#777777", "#117733"),
)
_MARKERS = "os^*DvPX<>ph"
_WIDER_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
WIDTH = 3.4  # inches: a journal's column
SMALL = 7  # points, for legends, ticks and notes
GREY = "#666666"
TRUE_TYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3
_SCREEN_DPI = 140


@dataclass(frozen=True)
class Look:
    colour: str
    marker: str

    def line(self, **changes: Any) -> dict[str, Any]:
        size = 6.5 if self.marker == "*" else 4
        return {"color": self.colour, "marker": self.marker, "markersize": size} | changes

    def outline(self) -> str:
        """The marker as the points of an SVG polygon, within ±10."""
        style = MarkerStyle(self.marker)
        path = style.get_path().transformed(style.get_transform() + Affine2D().scale(15, -15))
        return " ".join(f"{x:.1f},{y:.1f}" for x, y in np.asarray(path.to_polygons()[0]))


def looks(uses: Mapping[str, str]) -> dict[str, Look]:
    """A look for each label. A built-in pricer has the same one in every study."""
    slots: dict[str, int] = {}
    for slot, name in enumerate(BUILT_IN):
        slots.update([(label, slot) for label, use in uses.items() if use == name][:1])
    order = [*range(len(BUILT_IN), len(_COLOURS)), *range(len(BUILT_IN))]
    free = (n for n in (*order, *range(len(order), len(uses))) if n not in slots.values())
    for label in uses:
        if label not in slots:
            slots[label] = next(free)
    size = len(_COLOURS)
    return {
        label: Look(_COLOURS[slot % size], _MARKERS[(slot + slot // size) % size])
        for label in uses
        for slot in [slots[label]]
    }


@contextmanager
def house_style() -> Iterator[None]:
    """Our settings, whatever the user's own are. No label is read as mathematics."""
    settings = {
        "text.parse_math": False,
        "font.family": _fonts(),
        "font.size": 8,
        "axes.titlesize": 8,
        "figure.titlesize": 8,
        "axes.labelsize": 7.5,
        "xtick.labelsize": SMALL,
        "ytick.labelsize": SMALL,
        "axes.linewidth": 0.6,
        "grid.linewidth": 0.6,
        "hatch.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "#e6e6e6",
        "axes.axisbelow": True,
        "lines.linewidth": 1.1,
        "svg.hashsalt": "pricerbench",
    }
    with matplotlib.style.context(["default", settings | TRUE_TYPE]):
        yield


class _Sheet(Figure):
    """A figure that keeps its fonts wherever it is saved, and shows itself in a notebook."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(TRUE_TYPE):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=2 * _SCREEN_DPI)
        return picture.getvalue(), {"width": round(_SCREEN_DPI * self.get_figwidth())}


def sheet(height: float, layout: Literal["constrained"] | None = "constrained") -> Figure:
    """An empty figure, as wide as a column."""
    return _Sheet((WIDTH, height), layout=layout)


def canvas(title: str, x: str, y: str, height: float = 2.6) -> tuple[Figure, Axes]:
    title, x, y = wrapped(title, 48), wrapped(x, 48), wrapped(y, 40)
    figure = sheet(height + 0.14 * (title + x).count("\n"))
    axes = figure.add_subplot(title=title, xlabel=x, ylabel=y)
    axes.grid()
    return figure, axes


def wrapped(text: str, width: int) -> str:
    """Lines of at most `width`, never broken at an equals sign."""
    lines = textwrap.wrap(text.replace(" = ", "\0=\0"), width, max_lines=4, placeholder=" …")
    return "\n".join(lines).replace("\0", " ")


def power_of_ten(value: float) -> str:
    power = round(math.log10(value))
    return {0: "1", 1: "10"}.get(power, "10" + str(power).translate(_SUPERSCRIPT))


def log_axis(
    axes: Axes, which: str, values: Iterable[float], show: Callable[[float], str] = power_of_ten
) -> None:
    """A log axis that holds `values`, with at least two labels and not too many."""
    logs = [math.log10(value) for value in values if 0 < value < math.inf] or [0.0]
    low, high = min(logs), max(logs)
    while math.floor(high + 1e-9) - math.ceil(low - 1e-9) < 1:
        below, above = math.ceil(low - 1e-9) - 1, math.floor(high + 1e-9) + 1
        low, high = (below, high) if low - below < above - high - 1e-6 else (low, above)
    first, last = math.ceil(low - 1e-9), math.floor(high + 1e-9)
    step = math.ceil((last - first + 1) / (6 if which == "x" else 8))
    ticks = [10.0**power for power in range(last, first - 1, -step)]
    margin = 0.06 * (high - low)
    axes.set(**{f"autoscale{which}_on": False, f"{which}scale": "log"})
    axes.set(**{f"{which}lim": (10 ** (low - margin), 10 ** (high + margin))})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_ticks(ticks, [show(tick) for tick in ticks])
    axis.set_ticks([], minor=True)


def legend(
    figure: Figure, pricers: Mapping[str, Look], extras: Sequence[tuple[str, Artist]] = ()
) -> None:
    """A legend below the axes. The figure grows to hold it."""
    items = [*((label, Line2D([], [], **look.line())) for label, look in pricers.items()), *extras]
    labels = [wrapped(label, 44) for label, _ in items]
    widths = [6 + max(map(len, label.split("\n"))) for label in labels]
    columns = max(
        n
        for n in range(1, len(items) + 1)
        if n == 1 or sum(max(column) for column in np.array_split(widths, n)) <= 56
    )
    columns = math.ceil(len(items) / math.ceil(len(items) / columns))  # as even as they can be
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + 0.155 * lines)
    box = figure.legend(
        [handle for _, handle in items],
        ["-"] * len(items),  # Matplotlib would drop a label that starts with an underscore
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=SMALL,
        columnspacing=1.1,
        handlelength=1.8,
        handletextpad=0.6,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)


@cache
def _fonts() -> list[str]:
    installed = set(get_font_names())
    return ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in installed)]
