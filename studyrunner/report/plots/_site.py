"""A site file's logs, its tests against depth, and its soundings."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from studyrunner.reading.site import Hole, Site, Sounding, TestSet
from studyrunner.report._wording import labelled
from studyrunner.report.plots._canvas import (
    COLOURS,
    GREY,
    INK,
    MARKERS,
    name_axes,
    panels,
    say,
    shortened,
    write_figures,
)

_HOLES_IN_A_PLOT = 10
# More than these take long to draw, and nobody could read them.
_MOST_LOGS = 50
_MOST_SOUNDINGS = 10
_MOST_POINTS = 5000  # in one panel
_MOST_STRATA = 35  # with a marker of their own
_OTHERS = "other strata"
_DEPTH = "depth [m]"
_PALE = ("#bcd9ea", "#f3cdb0", "#b5e2d5", "#ecd0e0", "#f7e1b0", "#d9dce0", "#cfe3a9", "#cbc4e8", "#d8c3ab")


def write_site_plots(
    site: Site, folder: str, ending: str, first: str | None = None
) -> tuple[list[Path], list[str]]:
    """Draw the site as files in `folder`, whose `ending` is svg or png, beginning with the hole `first`.

    Gives their paths, and a sentence on each thing of which there was too much to draw it all.
    """
    holes = sorted((hole for hole in site.holes.values() if hole.strata), key=lambda hole: hole.name != first)
    soundings = sorted(site.soundings, key=lambda sounding: sounding.name != first)
    omissions = [
        f"Left out of the plots: {count - most:,} of the {count:,} {what}; --hole NAME draws any one first"
        for what, count, most in (
            ("logs", len(holes), _MOST_LOGS),
            ("soundings", len(soundings), _MOST_SOUNDINGS),
        )
        if count > most
    ]
    omissions += [
        f"Left out of the plots: all but one in {_stride(test)} of {len(test.values):,} {test.heading}"
        for test in site.tests
        if _stride(test) > 1
    ]
    figures = _figures(site, holes[:_MOST_LOGS], soundings[:_MOST_SOUNDINGS])
    return write_figures(figures, folder, ending), omissions


def _figures(site: Site, holes: list[Hole], soundings: list[Sounding]) -> Iterator[tuple[str, Figure]]:
    codes = list(dict.fromkeys(stratum.code for hole in holes for stratum in hole.strata))
    for number, first in enumerate(range(0, len(holes), _HOLES_IN_A_PLOT)):
        yield _numbered("logs", number), _logs(site, holes[first : first + _HOLES_IN_A_PLOT], codes)
    if site.tests:
        yield "tests", _tests(site)
    for number, sounding in enumerate(soundings):
        yield _numbered("sounding", number), _sounding(sounding)


def _stride(test: TestSet) -> int:
    return math.ceil(len(test.values) / _MOST_POINTS)


def _numbered(name: str, number: int) -> str:
    return f"{name}_{number + 1}" if number else name


def _depth_downwards(axes: Axes) -> None:
    top, bottom = sorted(axes.get_ylim())
    axes.set_ylim(bottom, max(top, 0))


def _logs(site: Site, holes: Sequence[Hole], codes: list[str]) -> Figure:
    strike: dict[str, Any] = {"marker": "v", "color": COLOURS[0], "linestyle": "none", "markersize": 7}
    figure, (axes,) = panels(1, 1, 5.5, {"water strike": strike})
    deepest = max(stratum.base for hole in holes for stratum in hole.strata)
    letters = 90 // max(len(holes), 3)
    for place, hole in enumerate(holes):
        for stratum in hole.strata:
            thickness = stratum.base - stratum.top
            colour = _PALE[codes.index(stratum.code) % len(_PALE)]
            axes.bar(place, thickness, 0.76, stratum.top, color=colour, edgecolor=GREY, linewidth=0.5)
            if thickness > deepest / 45:
                label = stratum.soil or stratum.description
                if site.stratum_heading != "GEOL_DESC" and stratum.code.lower() != label:
                    label = f"{stratum.code} {stratum.soil}"
                middle = stratum.top + thickness / 2
                axes.text(place, middle, shortened(label[:letters]), ha="center", va="center", size=7)
        axes.plot([place + 0.44] * len(hole.strikes), hole.strikes, **strike)
    axes.set_xticks(range(len(holes)), [shortened(hole.name, letters + 2) for hole in holes])
    axes.set(xlim=(-0.5, max(len(holes), 3) - 0.4), ylim=(deepest * 1.02, 0))
    name_axes(axes, "hole", _DEPTH, f"Strata by {site.stratum_heading}")
    return figure


def _tests(site: Site) -> Figure:
    counts = Counter(code for test in site.tests for code in test.strata)
    common = dict(counts.most_common(_MOST_STRATA))
    codes = [code for code in counts if code in common]
    styles: dict[str, dict[str, Any]] = {
        code: {
            "color": COLOURS[number % len(COLOURS)],
            "marker": MARKERS[(number + number // len(COLOURS)) % len(MARKERS)],
            "linestyle": "none",
        }
        for number, code in enumerate(codes)
    }
    if len(counts) > len(codes):
        styles[_OTHERS] = {"color": GREY, "marker": ".", "linestyle": "none", "zorder": 1}
    key = {code or "no stratum": style for code, style in styles.items()}
    refusal: dict[str, Any] = {"color": INK, "marker": ">", "fillstyle": "none", "linestyle": "none"}
    if any("spt_refusals" in test.remarks for test in site.tests):
        key["refusal"] = refusal
    figure, all_axes = panels(len(site.tests), 3, 2.8, key)
    for test, axes in zip(site.tests, all_axes, strict=True):
        # Thinned in the order of depth, since the holes' own order may repeat with the stride.
        drawn = np.argsort(test.depths, kind="stable")[:: _stride(test)]
        values, depths = test.values[drawn], test.depths[drawn]
        strata = np.array([code if code in common else _OTHERS for code in test.strata], dtype=object)[drawn]
        for code in dict.fromkeys(strata):
            axes.plot(values[strata == code], depths[strata == code], **styles[code])
        refused = depths[np.array(test.remarks)[drawn] == "spt_refusals"]
        axes.plot([0.98] * len(refused), refused, transform=axes.get_yaxis_transform(), **refusal)
        axes.update_datalim([(0, depth) for depth in refused], updatex=False)
        axes.autoscale_view()
        _depth_downwards(axes)
        name_axes(axes, labelled(test.heading, test.unit), _DEPTH, test.meaning)
    return figure


def _sounding(sounding: Sounding) -> Figure:
    readings: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0.9}
    trend: dict[str, Any] = {"color": COLOURS[1], "linestyle": "--"}
    figure, all_axes = panels(len(sounding.columns), 3, 5.5, {"readings": readings, "trend": trend})
    order = np.argsort(sounding.depths)
    for (name, (values, unit)), axes in zip(sounding.columns.items(), all_axes, strict=True):
        name_axes(axes, labelled(name, unit), _DEPTH, sounding.name)
        if np.isnan(values).all():
            say(axes, "not measured")
            continue
        axes.plot(values[order], sounding.depths[order], **readings)  # a void leaves a gap
        axes.update_datalim([(0, depth) for depth in sounding.depths], updatex=False)
        if name == "cone_resistance" and (scatter := sounding.scatter):
            below = np.array([0, scatter.length])
            axes.plot(scatter.at_top + scatter.gradient * below, scatter.top + below, **trend)
        axes.autoscale_view()
        _depth_downwards(axes)
    return figure
