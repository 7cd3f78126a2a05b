"""An absorbing vehicle's slow-in, and its record for the results."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sagsim.plugins.output import Output
from sagsim.plugins.vehicles import Vehicles

_PATH_INTERVAL = 2.0  # s between the points drawn of an absorber's path


@dataclass
class Absorber:
    id: int
    name: Any
    row: int  # in cars, when last seen
    top_speed: float
    path: list[tuple[float, float]] = field(default_factory=list)
    goal_time: float = math.nan
    ended: bool = False

    @classmethod
    def of(cls, cars: Vehicles, row: int, time: float) -> "Absorber":
        absorber = cls(int(cars.id[row]), cars.name[row], row, float(cars.driver("desired_speed")[row]))
        absorber.path.append((time, float(cars.position[row])))
        return absorber

    def locate(self, cars: Vehicles, time: float) -> float:
        """Its position, or NaN once it has left the corridor."""
        ids = cars.id
        if self.row >= len(ids) or ids.item(self.row) != self.id:
            rows = (ids[: self.row] == self.id).nonzero()[0]
            if not len(rows):
                return math.nan
            self.row = int(rows[0])
        position = cars.position.item(self.row)
        if time - self.path[-1][0] >= _PATH_INTERVAL and not (self.ended or math.isnan(position)):
            self.path.append((time, position))
        return position

    def end(self, time: float, position: float) -> None:
        self.ended = True
        if not math.isnan(position):
            self.path.append((time, position))

    def toward(self, cars: Vehicles, target: float, step: float, least: float, most: float) -> float:
        """The acceleration toward a target speed, within bounds (Nishi and Watanabe 2022, eq. 32)."""
        target = min(target, self.top_speed, cars.speed_limit.item(self.row))
        return min(max((target - cars.speed.item(self.row)) / step, least), most)


def report_absorbers(absorbers: list[Absorber], output: Output) -> None:
    output.summary["absorbers"] = len(absorbers)
    rows = [(one.name, *one.path[0], *(one.path[-1] if one.ended else (math.nan, math.nan))) for one in absorbers]
    names = ("id", "start_time_s", "start_position_m", "end_time_s", "end_position_m")
    table = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    output.table("absorbers", table)
    for absorber in absorbers:
        time, position = np.transpose(absorber.path)
        output.mark("absorbing vehicle", time, position, line=True)
    output.mark("slow-in starts", table["start_time_s"], table["start_position_m"])
    output.mark("slow-in ends", table["end_time_s"], table["end_position_m"])
