"""Sampled states, streamed to a Parquet file so that memory does not grow with time."""

import math
from typing import Any

import numpy as np

from sagsim.plugins.contracts import Measure
from sagsim.plugins.output import Output
from sagsim.plugins.parameters import parameter
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles

FILE = "trajectories.parquet"
_FIELDS = {
    "id": "name",
    "position_m": "position",
    "speed_m_s": "speed",
    "acceleration_m_s2": "realised",
    "lane": "lane",
    "gap_m": "gap",
    "leader_speed_m_s": "leader_speed",
    "grade": "grade",
}
_ROWS_A_WRITE = 200_000
_USUAL_VEHICLES = 1000


class Trajectories(Measure):
    """Records the vehicles' states at intervals, for the report and for your own analysis."""

    borrows_arrays = True

    interval: float = parameter(1.0, "s", "between samples, rounded to whole steps", ge=0)
    every: int | None = parameter(None, "", "records every nth vehicle; by default about 1,000 of a platoon", ge=1)

    def start(self, traffic: Traffic) -> None:
        self._path = traffic.folder / FILE if traffic.folder else None
        self._steps_apart = max(round(self.interval / traffic.step), 1)
        self._countdown = 0 if self._path else math.inf
        self._samples: list[list[np.ndarray]] = []
        self._rows = 0
        self._writer: Any = None

    def measure(self, cars: Vehicles, traffic: Traffic) -> None:
        self._countdown -= 1
        if self._countdown > 0:
            return
        self._countdown = self._steps_apart
        self.every = self.every or max(math.ceil(len(cars) / _USUAL_VEHICLES), 1)
        rows = cars.state("recorded", lambda: (cars.id - 1) % self.every == 0).nonzero()[0]
        self._samples.append(
            [np.full(len(rows), traffic.time), *(getattr(cars, name)[rows] for name in _FIELDS.values())]
        )
        self._rows += len(rows) + 100  # an empty sample takes memory too
        if self._rows >= _ROWS_A_WRITE:
            self._write()

    def _write(self) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        columns = [np.concatenate(parts) for parts in zip(*self._samples, strict=True)]
        arrays = [pa.array(column, pa.string() if column.dtype == object else None) for column in columns]
        table = pa.table(arrays, names=["time_s", *_FIELDS])
        if self._writer is None:
            self._writer = pq.ParquetWriter(self._path, table.schema, use_dictionary=["time_s", "id", "lane"])
        self._writer.write_table(table)
        self._samples, self._rows = [], 0

    def finish(self, output: Output) -> None:
        if self._samples:
            self._write()
        if self._writer is not None:
            self._writer.close()
            self._writer = None
