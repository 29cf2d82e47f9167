"""What all plots share: their look, the colours and marks of models and limits, and the way into files.

Layouts are fixed, in inches: matplotlib's automatic ones draw each figure twice.
"""

import io
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import Formatter, FuncFormatter, MaxNLocator

from solvers.core import Array
from studyrunner._words import printable, threshold_text
from studyrunner.report._report_data import MOST_MODELS, ReportData
from studyrunner.report._whole_files import whole_files
from studyrunner.report._wording import INDICES, SLOPE, WITH_UNIT, labelled, one_in

WIDTH = 9.0
INK = "#1c2530"
GREY = "#66707c"
# Okabe and Ito's colours, without the yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)), (0, (9, 2)))
MARKERS = "os^Dv<"
_FONT = "DejaVu Sans"
# The room around a panel, and the height of a line of the key.
_LEFT = 0.82
_RIGHT = 0.14
_BELOW = 0.58
_TITLE = 0.34
_KEY_LINE = 0.22
_LETTER = 0.075  # about the width of one

_GROUPS = (
    "axes contour figure font grid hatch image legend lines markers patch path savefig svg text xtick ytick"
)
_SETTINGS: dict[Any, Any] = {
    key: matplotlib.rcParamsDefault[key]
    for key in matplotlib.rcParamsDefault
    if key.partition(".")[0] in _GROUPS.split()
} | {
    "font.size": 9,
    "font.sans-serif": [_FONT],
    "text.parse_math": False,  # a name may hold dollar signs
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 3.0,
    "svg.fonttype": "none",
    "svg.hashsalt": "studyrunner",
}

_NEGLIGIBLE = 0.02  # of the leading index

Looks = dict[str, dict[str, Any]]  # matplotlib's line properties, by a model's or a parameter's name

_REACH = 3  # a limit further from the samples than this many times their range would squash them
_MOST_LIMITS = 6
_LINE_SPACING = 11  # points


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in our own style, whatever matplotlib's settings are, and leave those as they were."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def line_style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def shortened(text: str, most: int = 40) -> str:
    """A user's text on one line. The middle gives way, since names mostly differ at their ends."""
    text = printable(text).replace("\n", " ")
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


class _Ticks(Formatter):
    """Each tick in full: an offset in the corner is easily missed."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        size = max(map(abs, values), default=0)
        texts = []
        for value in values:
            if abs(value) <= 1e-12 * size:
                texts.append("0")
            elif 1e-3 <= size < 1e6:
                texts.append(f"{value:.12g}")
            else:
                mantissa, _, power = f"{value:.11e}".partition("e")
                texts.append(f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}")
        return [text.replace("-", "−") for text in texts]


def panels(
    count: int, across: int, height: float, key: Mapping[str, Mapping[str, Any]] | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels in rows, under a key of line styles by name."""
    across = min(across, count)
    labels = [shortened(name) for name in key or ()]
    widths = [_LETTER * len(label) + 0.7 for label in labels]
    key_columns = len(labels)
    if sum(widths) > WIDTH - _LEFT:
        key_columns = int((WIDTH - _LEFT) / max(widths))
    key_height = _KEY_LINE * math.ceil(len(labels) / (key_columns or 1))
    row_height = height + _BELOW + _TITLE
    column_width = WIDTH / across
    width = column_width - _LEFT - _RIGHT
    total = key_height + row_height * math.ceil(count / across)
    figure = Figure(figsize=(WIDTH, total))
    all_axes = []
    for number in range(count):
        row, column = divmod(number, across)
        left = column * column_width + _LEFT
        bottom = total - key_height - (row + 1) * row_height + _BELOW
        axes = figure.add_axes((left / WIDTH, bottom / total, width / WIDTH, height / total))
        _set_ticks(axes, width, height)
        all_axes.append(axes)
    if key:
        handles = [Line2D([], [], **style) for style in key.values()]
        corner = (_LEFT / WIDTH, 1.0)
        figure.legend(
            handles, labels, loc="upper left", bbox_to_anchor=corner, ncols=key_columns, borderaxespad=0.1
        )
    return figure, all_axes


def _set_ticks(axes: Axes, width: float, height: float) -> None:
    for axis, count in ((axes.xaxis, width / 0.6), (axes.yaxis, height / 0.35)):
        axis.set_major_locator(MaxNLocator(min(max(round(count), 4), 9), steps=[1, 2, 5, 10]))
        axis.set_major_formatter(_Ticks())
    axes.tick_params(labelsize=8, color=GREY, labelcolor=INK, length=3)
    axes.xaxis.set_label_coords(0.5, -0.28 / height)
    axes.yaxis.set_label_coords(-0.6 / width, 0.5)


def set_amount_axis(axis: Axis, unit: str | None) -> None:
    """Write the ticks of an axis of slopes as 1/n. Any other axis is left as it is."""
    if unit == SLOPE:
        axis.set_major_formatter(FuncFormatter(lambda value, _: one_in(value)))


def columns_for(count: int) -> int:
    """How many small panels stand in a row: three, but four make a square."""
    return 2 if count == 4 else 3


def inches(axes: Axes) -> tuple[float, float]:
    return axes.bbox.width / axes.figure.dpi, axes.bbox.height / axes.figure.dpi


def name_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    """Label the axes and the panel, shortening each text to the room that it has."""
    width, height = inches(axes)
    axes.set_xlabel(shortened(x, int((width + 0.4) / _LETTER)))
    axes.set_ylabel(shortened(y, int((height + 0.8) / _LETTER)))
    room = int((width + 0.3) / _LETTER)
    if len(title) <= room:
        axes.set_title(shortened(title, room))
    else:
        axes.set_title("\n".join(shortened(part, room + 4) for part in title.split(": ", 1)), size=8, pad=3)


def say(axes: Axes, text: str) -> None:
    """Write a text across a panel that has nothing to draw."""
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=GREY)
    axes.set(xticks=[], yticks=[])


def footnote(figure: Figure, text: str) -> None:
    figure.text(0.995, 0, shortened(text, 130), ha="right", va="bottom", fontsize=7, color=GREY)


def thinned(*curves: Array, most: int = 200) -> Any:
    """The positions to draw of long curves. Each stretch keeps its extremes, so no peak is lost."""
    count = len(curves[0])
    if count <= most:
        return np.arange(count)
    stretch = math.ceil(count / (most // 2))
    kept = [np.array([0, count - 1])]
    for curve in curves:
        rows = np.pad(curve, (0, -count % stretch), mode="edge").reshape(-1, stretch)
        # NaN wins both, so a gap stays a gap.
        kept += [pick(rows, axis=1) + stretch * np.arange(len(rows)) for pick in (np.argmin, np.argmax)]
    return np.unique(np.minimum(np.concatenate(kept), count - 1))


def as_svg(figure: Figure) -> str:
    """The text of an SVG file. Equal figures give equal text."""
    text = io.StringIO()
    with house_style(), warnings.catch_warnings():
        # Text stays text, and the viewer finds its glyphs.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas: Any = FigureCanvasSVG(figure)
        canvas.print_svg(text, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()


def as_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    with house_style():
        find_glyphs(figure).savefig(content, format="png", dpi=200)
    return content.getvalue()


def write_figures(figures: Iterable[tuple[str, Figure]], folder: str, ending: str) -> list[Path]:
    """Write figures by name into a local folder, with `ending` svg or png. Returns the files' paths."""
    with house_style():
        contents = {
            Path(folder, f"{name}.{ending}"): as_png(figure) if ending == "png" else as_svg(figure).encode()
            for name, figure in figures
        }
    with whole_files(list(contents)) as drafts:
        for draft, content in zip(drafts, contents.values(), strict=True):
            draft.write_bytes(content)
    return list(contents)


def find_glyphs(figure: Figure) -> Figure:
    """Gives each text the installed fonts that it needs. A letter that none has is written as its code."""
    for text in figure.findobj(Text):
        fonts = {letter: _font_with(letter) for letter in text.get_text() if not letter.isascii()}
        if set(fonts.values()) - {_FONT}:
            text.set_text(
                "".join(c if fonts.get(c, _FONT) else ascii(c)[1:-1] for c in text.get_text()),
            )
            text.set_fontfamily([_FONT, *sorted({font for font in fonts.values() if font} - {_FONT})])
    return figure


@cache
def _font_with(letter: str) -> str | None:
    regular = [
        font
        for font in font_manager.fontManager.ttflist
        if (font.style, font.weight) == ("normal", 400) and not font.name.startswith("Last Resort")
    ]
    for font in sorted(regular, key=lambda font: (font.name != _FONT, font.name)):
        try:
            if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
        except (OSError, RuntimeError):  # removed since matplotlib listed it
            continue
    return None


def model_styles(data: ReportData, models: Iterable[str]) -> Looks:
    """A model looks the same in every plot, unless there are more models than looks."""
    names = list(dict.fromkeys(models))
    order = list(data.models) if len(data.models) <= MOST_MODELS else names
    return {name: line_style(order.index(name)) for name in names}


def model_key(data: ReportData, looks: Looks) -> Looks | None:
    """The key above a figure, which a study of one model does not need."""
    return looks if len(data.models) > 1 else None


def parameter_styles(data: ReportData, panels: Sequence[Mapping[str, float]]) -> Looks:
    """The looks of the parameters that matter in any of several panels, from their indices in each.

    The leading output's leading parameters look the same in every plot.
    """
    names = _leading_names(panels)
    ranked = [data.ranked(model, topic.output) for topic in data.varying_topics[:1] for model in topic.drawn]
    usual = _leading_names([{row.parameter: row.value for row in rows} for rows in ranked])
    numbers = {name: usual.index(name) for name in names if name in usual}
    free = [number for number in range(len(COLOURS)) if number not in numbers.values()]
    numbers |= dict(zip([name for name in names if name not in usual], free, strict=False))
    return {name: line_style(numbers[name]) for name in names}


def _leading_names(panels: Sequence[Mapping[str, float]]) -> list[str]:
    scores: dict[str, float] = {}
    for values in panels:
        largest = max((value for value in values.values() if value > 0), default=0)
        for name, value in values.items():
            if value > _NEGLIGIBLE * largest and largest:
                scores[name] = max(scores.get(name, 0), value / largest)
    return sorted(scores, key=lambda name: -scores[name])[: len(COLOURS)]


def index_label(index: str, unit: str | None) -> str:
    """The name of an axis of this index, for an output in this unit."""
    if index in WITH_UNIT:
        return labelled(INDICES[index].name, unit)
    return INDICES[index].name


def band_title(data: ReportData, name: str) -> str:
    """The title of a panel that shows a mean within its band, which a plain sweep lacks."""
    if data.study.is_plain_sweep:
        return name
    return f"{name}: mean and 5–95 % band"


def is_near(span: tuple[float, float], value: float) -> bool:
    """Whether an axis that covers this span can be stretched to the value."""
    low, high = sorted(span)
    return low - _REACH * (high - low) <= value <= high + _REACH * (high - low)


def draw_limits(axes: Axes, limits: Iterable[Any], unit: str | None, *, upright: bool) -> None:
    """Draw each limit's `threshold` and `side`: `upright` where the output is on the horizontal axis."""
    span = axes.get_xlim() if upright else axes.get_ylim()
    backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
    look: dict[str, Any] = {"fontsize": 8, "textcoords": "offset points", "bbox": backing}
    lines = sorted({(row.threshold, row.side) for row in limits})[:_MOST_LIMITS]
    far = []
    for number, (threshold, side) in enumerate(lines):
        text = shortened(f"{side} {threshold_text(threshold, unit)}", 24)
        if not is_near(span, threshold):
            far.append(text)
        elif upright:
            axes.axvline(threshold, color=INK, linewidth=0.9)
            gap, end = 3, "left"
            if threshold > span[0] + 0.7 * (span[1] - span[0]):  # no room on its right
                gap, end = -3, "right"
            shift = (gap, -_LINE_SPACING * number)
            axes.annotate(text, (threshold, 1), shift, axes.get_xaxis_transform(), ha=end, va="top", **look)
        else:
            axes.axhline(threshold, color=INK, linewidth=0.9)
            axes.annotate(text, (1, threshold), (0, 4), axes.get_yaxis_transform(), ha="right", **look)
    if far:
        text = "\n".join(f"{each}: off the scale" for each in far)
        shift = (0, -_LINE_SPACING * (len(lines) - len(far)))
        axes.annotate(text, (1, 1), shift, "axes fraction", ha="right", va="top", **look)
