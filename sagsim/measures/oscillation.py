"""The two measures of stop-and-go waves (Martínez 2023, section II-C)."""

import math

import numpy as np

from sagsim.plugins.contracts import Measure
from sagsim.plugins.kernels import kernel
from sagsim.plugins.output import Output
from sagsim.plugins.parameters import parameter
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles


@kernel
def _update(speed: np.ndarray, samples: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> float:
    """Bring each vehicle's standard deviation over time up to date (Welford), and give the one across vehicles."""
    total = 0.0
    for i in range(len(speed)):
        samples[i] += 1
        off = speed[i] - mean[i]
        mean[i] += off / samples[i]
        deviation[i] = math.sqrt((deviation[i] ** 2 * (samples[i] - 1) + off * (speed[i] - mean[i])) / samples[i])
        total += speed[i]
    squares = 0.0
    for value in speed:
        squares += (value - total / len(speed)) ** 2
    return math.sqrt(squares / len(speed))


class Oscillation(Measure):
    """The standard deviation of speed: of each vehicle over time, and across the vehicles at each time."""

    borrows_arrays = True

    begin: float = parameter(0.0, "s", "earlier steps do not count", ge=0)
    interval: float = parameter(1.0, "s", "between the rows of the table, rounded to whole steps", ge=0)

    def start(self, traffic: Traffic) -> None:
        self._steps_apart = max(round(self.interval / traffic.step), 1)
        self._steps = 0
        self._across = math.nan
        self._rows: list[tuple[float, float]] = []

    def measure(self, cars: Vehicles, traffic: Traffic) -> None:
        self._steps += 1
        if traffic.time >= self.begin and len(cars):
            states = cars.state("samples"), cars.state("mean"), cars.column("speed_deviation_m_s")
            self._across = _update(cars.next_speed, *states)
            if self._steps % self._steps_apart == 0:
                self._rows.append((round(traffic.time + traffic.step, 6), self._across))

    def finish(self, output: Output) -> None:
        time, across = np.array(self._rows).reshape(-1, 2).T
        output.table("oscillation", {"time_s": time, "speed_deviation_m_s": across})
        each = np.asarray(output.vehicles.get("speed_deviation_m_s", ()))
        last = each[~np.isnan(each)][-1] if self._rows else math.nan
        # A ring has no last vehicle, and an open platoon no steady state.
        output.summary["speed_deviation_m_s"] = self._across if output.traffic.road.ring else last
