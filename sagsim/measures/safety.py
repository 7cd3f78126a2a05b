"""How close vehicles came to each other, and how often they changed lanes."""

import numpy as np

from sagsim.plugins.contracts import Measure
from sagsim.plugins.kernels import at, kernel
from sagsim.plugins.output import Output
from sagsim.plugins.parameters import parameter
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles


@kernel
def _watch(
    gap: np.ndarray,
    speed: np.ndarray,
    leader_speed: np.ndarray,
    threshold: float,
    step: float,
    least_gap: np.ndarray,
    exposed: np.ndarray,
) -> None:
    for i in range(len(gap)):
        least_gap[i] = min(least_gap[i], gap[i])
        closing = speed[i] - leader_speed[i]
        exposed[i] += step if (closing > 0) & (gap[i] < at(threshold, i) * closing) else 0.0


class Safety(Measure):
    """The least gap, and the time spent under a threshold of time to collision. Collisions are always counted."""

    borrows_arrays = True

    time_to_collision: float = parameter(3.0, "s", "the threshold", gt=0)

    def measure(self, cars: Vehicles, traffic: Traffic) -> None:
        least_gap, exposed = cars.column("least_gap_m", np.inf), cars.column("time_under_ttc_s")
        _watch(cars.gap, cars.speed, cars.leader_speed, self.time_to_collision, traffic.step, least_gap, exposed)

    def finish(self, output: Output) -> None:
        table = output.vehicles
        if "least_gap_m" in table:
            output.summary |= {
                "least_gap_m": table["least_gap_m"].min(),
                "time_under_ttc_s": table["time_under_ttc_s"].sum(),
            }


class LaneChangeCount(Measure):
    """The lane changes that each vehicle completed."""

    borrows_arrays = True

    def measure(self, cars: Vehicles, traffic: Traffic) -> None:
        cars.column("lane_changes")[:] = cars.lane_changes

    def finish(self, output: Output) -> None:
        output.summary["lane_changes"] = int(np.nansum(output.vehicles.get("lane_changes", 0)))
