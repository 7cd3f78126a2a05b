"""How much of a step, and of the wait at the entrance, belongs to the measured section."""

import math

import numpy as np

from sagsim.plugins.kernels import kernel
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles


@kernel
def wholly_within(position: float, next_position: float, start: float, end: float) -> bool:
    # An open section also holds the vehicles off the corridor, whose position is NaN.
    return ((position >= start) & (next_position < end)) | ((start == -np.inf) & (end == np.inf))


@kernel
def partly_within(position: float, next_position: float, start: float, end: float) -> bool:
    return ((position < start) & (next_position > start)) | ((position < end) & (next_position >= end))


@kernel
def part_within(position: float, next_position: float, start: float, end: float) -> float:
    if partly_within(position, next_position, start, end):
        return (min(next_position, end) - max(position, start)) / (next_position - position)
    return 1.0 if wholly_within(position, next_position, start, end) else 0.0


def counted_wait(cars: Vehicles, row: int, traffic: Traffic) -> float:
    """For a vehicle that has just entered, the seconds of waiting that count: all, unless the section has a start."""
    return (
        max(traffic.time - cars.due.item(row), 0.0) if math.isinf(traffic.section[0]) and cars.engine_on[row] else 0.0
    )
