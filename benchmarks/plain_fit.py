"""A pooled fit of IDM+ as one scalar Numba loop under SciPy's optimiser, with the same search as sagsim's."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from numba import njit
from scipy.optimize import differential_evolution

_BOUNDS = [(5, 45), (0.1, 4), (0.1, 10), (0.1, 5), (0.1, 6)]


@njit(cache=True, error_model="numpy")
def _error(values: np.ndarray, pair: np.ndarray) -> float:
    top, time_gap, min_gap, most, braking = values
    position, speed, squares = pair[0, 0], pair[0, 1], 0.0
    for measured_position, _, measured_gap, leader_speed in pair:
        gap = measured_position + measured_gap - position
        squares += (gap - measured_gap) ** 2
        wanted = min_gap + max(0.0, speed * (time_gap + (speed - leader_speed) / (2 * math.sqrt(most * braking))))
        acceleration = max(most * (1 - max((speed / top) ** 4, (wanted / max(gap, 1e-3)) ** 2)), -8.0, -speed / 0.1)
        position, speed = position + 0.1 * speed + 0.005 * acceleration, speed + 0.1 * acceleration
    return math.sqrt(squares / len(pair))


def fit(folder: Path) -> float:
    """The least mean error, in metres, over files of pairs at 10 Hz."""
    columns = ["x_follower", "v_follower", "spacing", "v_leader"]
    pairs = [np.ascontiguousarray(pd.read_csv(path)[columns]) for path in sorted(folder.glob("*.csv"))]

    def mean_error(values: np.ndarray) -> float:
        return sum(_error(values, pair) for pair in pairs) / len(pairs)

    return differential_evolution(
        mean_error, _BOUNDS, popsize=10, tol=0.002, recombination=0.9, polish=False, rng=1
    ).fun


def write_pairs(folder: Path) -> None:
    """Twenty pairs of 35 to 105 s in slow traffic, each follower with its own habits, about as NGSIM's are."""
    random = np.random.default_rng(1)
    for number in range(20):
        time = np.arange(0, random.uniform(35, 105), 0.1)
        speed, lag = 8 + 4 * np.sin(time / random.uniform(4, 9)), random.uniform(0.8, 2)
        leader_speed = np.interp(time + lag, time, speed)
        gap = 3 + lag * speed[0] + 0.1 * np.cumsum(leader_speed - speed)
        pair = {"x_follower": 0.1 * np.cumsum(speed), "v_follower": speed, "spacing": gap, "v_leader": leader_speed}
        pd.DataFrame({"t": time} | pair).to_csv(folder / f"{number}.csv", index=False)
