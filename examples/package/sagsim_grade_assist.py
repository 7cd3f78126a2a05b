"""A plugin that is installed, and then needs no --plugin.

pip install ./examples/package
sagsim run sag-jad --controller grade-assist --set controllers.grade-assist.share=0.3 --baseline
"""

import numpy as np

import sagsim


class GradeAssist(sagsim.Controller):
    """Adds the throttle that the driver forgets on a rising grade."""

    strength: float = 1.0  # the part of the loss that is made up for

    def control(self, cars: sagsim.Vehicles, traffic: sagsim.Traffic) -> np.ndarray:
        return cars.proposed + self.strength * (cars.desired - cars.proposed)


@sagsim.hookimpl
def sagsim_controllers() -> dict[str, type]:
    return {"grade-assist": GradeAssist}
