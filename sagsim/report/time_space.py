"""Time-space diagrams coloured by speed."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke

from sagsim.report.recording import Extent, Recording

SPEED_COLOURS = "viridis"
_AS_LINES = 120  # vehicles; more are drawn as a picture of mean speeds
_CELLS = (700, 450)  # at most, in time and in space
_HALO = [withStroke(linewidth=3, foreground="white")]
_LINES = ({"color": "#D55E00", "linewidth": 1.2}, {"color": "black", "linewidth": 1.5, "linestyle": "--"})
_POINTS = (
    {"marker": "X", "markerfacecolor": "#D55E00", "markeredgecolor": "white", "markersize": 9},
    {"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black", "markersize": 6},
    {"marker": "^", "markerfacecolor": "#CC79A7", "markeredgecolor": "white", "markersize": 8},
)


def common_extent(recordings: Sequence[Recording]) -> Extent:
    return reduce(Extent.joined, [recording.extent for recording in recordings if recording.extent])


def draw_time_space(figure: Figure | SubFigure, recordings: Sequence[Recording], columns: int = 2) -> None:
    extent = common_extent(recordings)
    columns = min(columns, len(recordings))
    grid = figure.subplots(-(-len(recordings) // columns), columns, sharex=True, sharey=True, squeeze=False)
    colours = ScalarMappable(Normalize(0, extent.top_speed), SPEED_COLOURS)
    legend: dict[str, Any] = {}
    for axes, recording in zip(grid.flat, recordings, strict=False):
        (_draw_lines if len(recording.ids) <= _AS_LINES else _draw_picture)(axes, recording, extent, colours)
        _draw_marks(axes, recording.marks, legend)
        axes.set(title=recording.label, xlim=(0, extent.end), ylim=(extent.near / 1000, extent.far / 1000))
    for axes in grid.flat[len(recordings) :]:
        axes.set_visible(False)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
        axes.locator_params("x", nbins=5)
    for axes in grid[:, 0]:
        axes.set_ylabel("position (km)")
    figure.colorbar(colours, ax=grid, label="speed (m/s)", aspect=20 + 10 * len(grid), pad=0.02)
    if legend:
        figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=min(len(legend), 4))


def _draw_picture(axes: Axes, recording: Recording, extent: Extent, colours: ScalarMappable) -> None:
    duration = recording.interval * np.ceil(extent.end / recording.interval / _CELLS[0])
    # A cell shorter than the spacing of the recorded vehicles would often be empty.
    spacing = extent.top_speed * extent.end / len(recording.ids) / 2
    length = max((extent.far - extent.near) / _CELLS[1], min(spacing, (extent.far - extent.near) / 120))
    shape = int(extent.end // duration) + 2, int((extent.far - extent.near) // length) + 1
    total, count = np.zeros((2, shape[0] * shape[1]))
    for part in recording.parts():
        part = part[part["position_m"] >= extent.near]
        cell = ((part["time_s"] + 1e-6) // duration * shape[1] + (part["position_m"] - extent.near) // length).astype(
            int
        )
        total += np.bincount(cell, part["speed_m_s"], len(total))
        count += np.bincount(cell, minlength=len(total))
    mean = np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0).reshape(shape)
    box = 0, shape[0] * duration, extent.near / 1000, (extent.near + shape[1] * length) / 1000
    axes.imshow(colours.to_rgba(mean.T), origin="lower", extent=box, aspect="auto", interpolation="nearest")


def _draw_lines(axes: Axes, recording: Recording, extent: Extent, colours: ScalarMappable) -> None:
    every = np.ceil(extent.end / recording.interval / 600)
    table = pd.concat(part[(part["time_s"] / recording.interval).round() % every == 0] for part in recording.parts())
    for _, path in table.groupby("id"):
        points = np.column_stack([path["time_s"], path["position_m"] / 1000])
        onward = np.diff(points[:, 1]) >= 0  # not across a ring's seam
        segments: Any = np.stack([points[:-1], points[1:]], axis=1)[onward]
        speeds = colours.to_rgba(path["speed_m_s"].to_numpy()[:-1][onward])
        axes.add_collection(LineCollection(segments, colors=speeds, linewidths=0.9))


def _draw_marks(axes: Axes, marks: pd.DataFrame, legend: dict[str, Any]) -> None:
    for as_line, styles in ((True, _LINES), (False, _POINTS)):
        for index, (label, group) in enumerate(marks[marks["line"] == as_line].groupby("label", sort=False)):
            breaks = np.flatnonzero(np.diff(group["mark"])) + 1
            time, position = (
                np.insert(group[name].to_numpy(float), breaks, np.nan) for name in ("time_s", "position_m")
            )
            style: dict[str, Any] = dict(styles[index % len(styles)])
            style |= {"path_effects": _HALO} if as_line else {"linestyle": "none"}
            if not as_line and len(group) > 40:
                style |= {"markersize": style["markersize"] / 2.5, "markeredgewidth": 0.3}
            (legend[str(label)],) = axes.plot(time, position / 1000, **style)
