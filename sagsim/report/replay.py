"""The data of the replay on a report's page."""

import base64
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd

from sagsim.report.recording import Recording
from sagsim.report.time_space import SPEED_COLOURS, common_extent

# These bound the page's size, whatever the size of the run.
_FRAMES = 300
_VEHICLES_A_FRAME = 400
_LONGEST_WINDOW = 16_000.0  # m
_SHADES = 32
_RECORD = np.dtype([("number", "<u2"), ("position", "<u2"), ("colour", "u1"), ("lane", "u1")])


def replay_block(recordings: Sequence[Recording], road: pd.DataFrame) -> dict[str, Any]:
    extent = common_extent(recordings)
    near, far = max(extent.near, min(extent.far - _LONGEST_WINDOW, 0.0)), extent.far
    sampled = max(recording.interval for recording in recordings)
    interval = sampled * float(np.ceil(extent.end / sampled / _FRAMES))
    heights = np.interp(np.linspace(near, far, 200), road["position_m"], road["height_m"])
    data = {
        "window": [near, far],
        "end": extent.end,
        "interval": interval,
        "lanes": max(recording.lanes for recording in recordings),
        "heights": heights.round(2).tolist(),
        "colours": [
            mpl.colors.to_hex(colour) for colour in mpl.colormaps[SPEED_COLOURS](np.linspace(0, 0.95, _SHADES))
        ],
        "runs": [
            {"label": one.label, "frames": _frames(one, near, far, interval, extent.top_speed), "paths": _paths(one)}
            for one in recordings
        ],
    }
    caption = (
        f"Traffic moves right, coloured from dark (standing) to yellow ({extent.top_speed:.0f} m/s). Heights are "
        "exaggerated, and long runs show a sample of the vehicles."
    )
    if any(run["paths"] for run in data["runs"]):
        caption += " Rings follow the lines that are marked on the time-space diagram."
    return {"kind": "replay", "heading": "Replay", "data": data, "caption": caption}


def _frames(recording: Recording, near: float, far: float, interval: float, top_speed: float) -> list[str]:
    parts = []
    for part in recording.parts():
        frame = part["time_s"] / interval
        wanted = ((frame - frame.round()).abs() * interval < recording.interval / 2) & (part["position_m"] >= near)
        parts.append(part[wanted].assign(frame=frame[wanted].round().astype(int)))
    table = pd.concat(parts)
    if table.empty:
        return []
    table["number"] = pd.factorize(table["id"])[0]
    table = table[table["number"] % -(-table["frame"].value_counts().max() // _VEHICLES_A_FRAME) == 0]
    records = np.empty(len(table), _RECORD)
    records["number"], records["lane"] = table["number"] % 65536, table["lane"]
    records["position"] = (table["position_m"] - near) / (far - near) * 65534
    records["colour"] = table["speed_m_s"] / top_speed * (_SHADES - 1)
    bounds = np.searchsorted(table["frame"], np.arange(1, table["frame"].max() + 1))
    return [base64.b64encode(frame.tobytes()).decode() for frame in np.split(records, bounds)]


def _paths(recording: Recording) -> list[list[list[float]]]:
    lines = recording.marks[recording.marks["line"].astype(bool)].dropna()
    paths = (path[["time_s", "position_m"]].to_numpy() for _, path in lines.groupby("mark"))
    moving = [path for path in paths if np.ptp(path[:, 1]) > 0]
    most = max(10_000 // max(len(moving), 1), 2)
    return [path[np.linspace(0, len(path) - 1, min(len(path), most)).astype(int)].round(1).tolist() for path in moving]
