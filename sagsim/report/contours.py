"""Speed contours, as the measure speed-contours records them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from matplotlib.figure import Figure

from sagsim.measures.contours import FILE
from sagsim.report.time_space import SPEED_COLOURS

_MOST_CELLS = 1000  # each way; finer contours are averaged


def has_contours(folder: Path) -> bool:
    return (folder / FILE).exists() and pq.ParquetFile(folder / FILE).metadata.num_rows > 0


def lanes_of(folder: Path) -> int:
    return 1 + int(_limits(pq.ParquetFile(folder / FILE), "lane")[1])


def _limits(file: pq.ParquetFile, name: str) -> tuple[float, float]:
    column = file.schema_arrow.get_field_index(name)
    groups = [file.metadata.row_group(group).column(column).statistics for group in range(file.num_row_groups)]
    return min(one.min for one in groups if one), max(one.max for one in groups if one)


def _edges(file: pq.ParquetFile, name: str) -> np.ndarray:
    low, high = _limits(file, name)
    steps = np.diff(np.unique(file.read_row_group(0, [name])[name]))
    size = steps.min() if len(steps) else 1.0
    size *= np.ceil((high - low + size) / size / _MOST_CELLS)
    return np.arange(low, high + 1.5 * size, size) - 1e-6


def draw_contours(figure: Figure, panels: Sequence[tuple[str, Path, int]], columns: int) -> None:
    """Each panel is a title, a results folder and a lane."""
    grid = figure.subplots(-(-len(panels) // columns), columns, sharex=True, sharey=True, squeeze=False)
    files = [pq.ParquetFile(folder / FILE) for _, folder, _ in panels]
    top_speed = max(_limits(file, "speed_m_s")[1] for file in files)
    for axes, file, (title, _, lane) in zip(grid.flat, files, panels, strict=False):
        edges = _edges(file, "position_m"), _edges(file, "time_s")
        total = count = np.zeros([len(side) - 1 for side in edges])
        for group in range(file.num_row_groups):
            cells = file.read_row_group(group).to_pandas().query(f"lane == {lane}")
            total = total + np.histogram2d(cells["position_m"], cells["time_s"], edges, weights=cells["speed_m_s"])[0]
            count = count + np.histogram2d(cells["position_m"], cells["time_s"], edges)[0]
        mean = np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)
        box = edges[1][0], edges[1][-1], edges[0][0] / 1000, edges[0][-1] / 1000
        image = axes.imshow(
            mean,
            SPEED_COLOURS,
            vmin=0,
            vmax=top_speed,
            origin="lower",
            extent=box,
            aspect="auto",
            interpolation="nearest",
        )
        axes.set_title(title)
    for axes in grid[-1]:
        axes.set_xlabel("time (s)")
    for axes in grid[:, 0]:
        axes.set_ylabel("position (km)")
    figure.colorbar(image, ax=grid, label="speed (m/s)", aspect=20 + 10 * len(grid), pad=0.02)
