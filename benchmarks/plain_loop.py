"""The sag platoon as one scalar Numba loop: what a careful researcher would write without sagsim."""

import math

import numpy as np
from numba import njit


@njit(cache=True, error_model="numpy")
def sag_platoon(count: int) -> tuple[float, float]:
    """Total travel time (s) and fuel (kg) to 5,000 m. As in the paper, it ends when the last vehicle is at 6,000 m."""
    step, per_braking = 0.1, 0.5 / math.sqrt(1.4 * 2.1)
    x = -np.arange(count) * (4.5 + 3 + 1.3 * 30.56)
    v, compensated = np.full(count, 30.56), np.full(count, -0.005)
    time = fuel = 0.0
    while x[-1] < 6000:
        ahead_x, ahead_v = math.inf, 0.0
        for i in range(count):
            position, speed = x[i], v[i]
            grade = -0.005 + 5e-5 * min(max(position - 1000, 0.0), 600.0)
            compensated[i] = min(grade, compensated[i] + 0.0004 * step)
            wanted_gap = 3 + max(0.0, speed * (1.3 + (speed - ahead_v) * per_braking))
            a = 1.4 * min(1 - (speed / 30.56) ** 4, 1 - (wanted_gap / (ahead_x - position - 4.5)) ** 2)
            a = max(a - 22 * (grade - compensated[i]), -8.0, -speed / step)
            if position < 5000:
                climb = 9.81 * grade / math.sqrt(1 + grade * grade)
                power = speed * (0.1326 + speed * (2.7384e-3 + speed * 1.0843e-3) + 1.325 * (a + climb))
                km_h = 3.6 * speed
                fuel += step * (
                    0.365 + 0.00114 * km_h + 9.65e-7 * km_h**3 + 0.0943 * a * speed if power > 1e-6 else 0.299
                )
                time += step
            ahead_x, ahead_v = position, speed
            x[i], v[i] = position + speed * step + a * step * step / 2, speed + a * step
    return time, fuel / 1000
