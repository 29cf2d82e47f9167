"""The colours, lines, words and marks of limits that stay the same from plot to plot."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from studyrunner._words import threshold_text
from studyrunner.report._report_data import MOST_MODELS, ReportData
from studyrunner.report._wording import INDICES, WITH_UNIT, labelled
from studyrunner.report.plots._canvas import COLOURS, INK, line_style, shortened

_NEGLIGIBLE = 0.02  # of the leading index

Looks = dict[str, dict[str, Any]]  # matplotlib's line properties, by a model's or a parameter's name

_REACH = 3  # a limit further from the samples than this many times their range would squash them
_MOST_LIMITS = 6
_LINE_SPACING = 11  # points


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
