"""A new driver. It gets the gradient term, and can be calibrated and analysed like any other.

sagsim run sag-jad --plugin examples/helly.py --set vehicles.car.driver.model=helly
sagsim stability helly --plugin examples/helly.py
"""

import numpy as np

import sagsim


class Helly(sagsim.Driver):
    """Helly's linear model (1959), with a limit on speed."""

    gap_gain: float = sagsim.parameter(0.1, "1/s²", "on the error in the gap", gt=0, fit=(0.01, 1))
    speed_gain: float = sagsim.parameter(0.7, "1/s", "on the difference in speed", gt=0, fit=(0.05, 2))

    def accelerate(self, cars: sagsim.Vehicles, traffic: sagsim.Traffic) -> np.ndarray:
        spare = cars.gap - self.min_gap - self.time_gap * cars.speed  # infinite with no leader
        following = self.gap_gain * spare + self.speed_gain * (cars.leader_speed - cars.speed)
        free = 0.3 * (np.minimum(self.desired_speed, cars.speed_limit) - cars.speed)
        return np.minimum(following, np.minimum(free, 1.5))


@sagsim.hookimpl
def sagsim_drivers() -> dict[str, type]:
    return {"helly": Helly}
