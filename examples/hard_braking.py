"""A new measure, which adds a column to vehicles.csv, a figure to the summary and marks to the diagram.

sagsim run sag-jad --plugin examples/hard_braking.py --set measures.hard-braking.threshold=1
"""

import numpy as np

import sagsim


class HardBraking(sagsim.Measure):
    """The time that each vehicle spends braking hard."""

    threshold: float = 1.0  # m/s²

    def start(self, traffic: sagsim.Traffic) -> None:
        self.firsts: list[tuple[float, float]] = []

    def measure(self, cars: sagsim.Vehicles, traffic: sagsim.Traffic) -> None:
        seconds = cars.column("hard_braking_s")
        hard = cars.realised < -self.threshold
        self.firsts += [(traffic.time, position) for position in cars.position[hard & (seconds == 0)]]
        seconds += traffic.step * hard

    def finish(self, output: sagsim.Output) -> None:
        output.summary["hard_braking_s"] = np.nansum(output.vehicles.get("hard_braking_s", 0))
        output.mark("first hard braking", *np.reshape(self.firsts, (-1, 2)).T)


@sagsim.hookimpl
def sagsim_measures() -> dict[str, type]:
    return {"hard-braking": HardBraking}
