"""Finding a jam's downstream front from connected vehicles (Nishi and Watanabe 2022, eqs. 16-26)."""

import math
from collections import deque

import numpy as np

from sagsim.plugins.kernels import kernel
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles


@kernel
def _first_escape(
    position: np.ndarray,
    speed: np.ndarray,
    before: np.ndarray,
    caught: np.ndarray,
    caught_speed: float,
    escape_speed: float,
    escape_position: float,
) -> int:
    """The row of a vehicle that was caught (eq. 16) and has just escaped (eq. 17), or -1."""
    for i in range(len(speed)):
        if caught[i] and before[i] < escape_speed <= speed[i] and position[i] > escape_position:
            return i
        caught[i] |= speed[i] < caught_speed <= before[i]
        before[i] = speed[i]
    return -1


@kernel
def _next_past(position: np.ndarray, front: float, passed: np.ndarray) -> int:
    """The row of the foremost vehicle that has newly reached the front (eq. 22), or -1."""
    count = 0
    for i in range(len(position)):
        count += (position[i] >= front) & (not passed[i])
    foremost = -1
    for i in range(len(position)):
        if not count:
            break
        if position[i] >= front and not passed[i]:
            count -= 1
            if foremost < 0 or position[i] > position[foremost]:
                foremost = i
    return foremost


class JamFront:
    """The front stays where the first vehicle escaped. From then on, it times the vehicles that pass."""

    def __init__(self, caught_speed: float, escape_speed: float, escape_position: float) -> None:
        self.position: float | None = None
        self.found_at = math.nan
        self.escapes: deque[float] = deque()  # the times of the latest ones
        self._thresholds = caught_speed, escape_speed, escape_position

    def search(self, cars: Vehicles, traffic: Traffic) -> bool:
        before, caught = cars.state("speed before", cars.speed), cars.state("caught", False)
        row = _first_escape(cars.position, cars.speed, before, caught, *self._thresholds)
        if row < 0:
            return False
        speed, escape_speed = float(cars.speed[row]), self._thresholds[1]
        ago = traffic.step * (speed - escape_speed) / (speed - float(before[row]))  # eqs. 18 and 19, looking back
        self.position = float(cars.position[row]) - ago * (speed + escape_speed) / 2
        self.found_at = traffic.time - ago
        self.escapes.append(self.found_at)
        cars.state("passed", False)[:] = cars.position >= self.position
        return True

    def watch(self, cars: Vehicles, traffic: Traffic, front: float) -> bool:
        """True if any vehicle has passed since the last call."""
        passed = cars.state("passed", False)
        any_passed = False
        while (row := _next_past(cars.position, front, passed)) >= 0:
            passed[row] = True
            beyond, speed = cars.position.item(row) - front, cars.speed.item(row)
            speed_there = math.sqrt(max(speed * speed - 2 * cars.acceleration.item(row) * beyond, 0.0))
            ago = 2 * beyond / max(speed + speed_there, 1e-9)  # eq. 24, looking back
            if ago <= 2 * traffic.step + 1:  # otherwise it joined the road past the front
                self.escapes.append(max(traffic.time - ago, self.escapes[-1]))
                any_passed = True
        return any_passed

    def headway(self, samples: int) -> float | None:
        """The mean of the latest headways (eq. 25), once there is one."""
        while len(self.escapes) > samples + 1:
            self.escapes.popleft()
        return (self.escapes[-1] - self.escapes[0]) / (len(self.escapes) - 1) if len(self.escapes) > 1 else None
