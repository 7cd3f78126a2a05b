"""Sampled states of the vehicles."""

import math

import numpy as np

from sagsim.measures.parquet import ParquetStream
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
_USUAL_VEHICLES = 1000


class Trajectories(Measure):
    """Records the vehicles' states at intervals, for the report and for your own analysis."""

    borrows_arrays = True

    interval: float = parameter(1.0, "s", "between samples, rounded to whole steps", ge=0)
    every: int | None = parameter(None, "", "records every nth vehicle; by default about 1,000 of a platoon", ge=1)

    def start(self, traffic: Traffic) -> None:
        self._stream = ParquetStream(traffic.folder / FILE, ["time_s", *_FIELDS]) if traffic.folder else None
        self._steps_apart = max(round(self.interval / traffic.step), 1)
        self._countdown = 0

    def measure(self, cars: Vehicles, traffic: Traffic) -> None:
        self._countdown -= 1
        if self._countdown > 0 or self._stream is None:
            return
        self._countdown = self._steps_apart
        every = self.every = self.every or max(math.ceil(len(cars) / _USUAL_VEHICLES), 1)
        rows = cars.state("recorded", lambda new: (cars.id[new] - 1) % every == 0).nonzero()[0]
        self._stream.append(np.full(len(rows), traffic.time), *(getattr(cars, name)[rows] for name in _FIELDS.values()))

    def finish(self, output: Output) -> None:
        if self._stream:
            self._stream.close()
