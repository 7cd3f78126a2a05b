import numpy as np

import sagsim


class SlowZone(sagsim.Controller):
    """Ease equipped vehicles down to a set speed before the sag."""

    speed: float = 22.0  # m/s

    def control(self, cars: sagsim.Vehicles, traffic: sagsim.Traffic) -> np.ndarray:
        ease = np.clip((self.speed - cars.speed) / traffic.step, -1.0, 1.0)
        return np.where(cars.position < 1000, np.minimum(cars.proposed, ease), cars.proposed)


@sagsim.hookimpl
def sagsim_controllers():
    return {"slow-zone": SlowZone}
