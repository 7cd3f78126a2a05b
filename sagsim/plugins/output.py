"""What a plugin can add to the results."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sagsim.plugins.traffic import Traffic

if TYPE_CHECKING:
    import pandas as pd

_TAKEN = {"vehicles", "marks", "road", "trace"}


class Output:
    """Handed to each plugin's finish(), once the run has ended."""

    def __init__(self, vehicles: "pd.DataFrame", traffic: Traffic) -> None:
        self.vehicles = vehicles  # a row a vehicle, with every column kept through cars.column()
        self.traffic = traffic
        self.summary: dict[str, Any] = {}
        self.tables: dict[str, Any] = {}
        self.marks: list[tuple[str, bool, np.ndarray, np.ndarray]] = []
        self.warnings: list[str] = []

    def table(self, name: str, rows: Any) -> None:
        """Add NAME.csv to the results, from anything that makes a pandas DataFrame."""
        if not re.fullmatch(r"\w[\w-]{0,60}", name) or name in _TAKEN:
            raise ValueError(f'"{name}" cannot name a table: use letters, digits, - and _, and none of {_TAKEN}')
        self.tables[name] = rows

    def mark(self, label: str, time: ArrayLike, position: ArrayLike, line: bool = False) -> None:
        """Draw points, or a line through them, on the time-space diagram."""
        times, positions = np.broadcast_arrays(np.array(time, float, ndmin=1), np.array(position, float, ndmin=1))
        self.marks.append((label, line, times, positions))

    def warn(self, message: str) -> None:
        """Tell the user something, on the terminal and in the report."""
        self.warnings.append(message)
