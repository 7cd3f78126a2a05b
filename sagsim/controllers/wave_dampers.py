"""Two controllers that damped waves in a field test on a ring (Stern et al. 2018). Each commands a speed."""

import numpy as np

from sagsim.plugins.contracts import Controller
from sagsim.plugins.parameters import parameter
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles


def _reach(target: np.ndarray, cars: Vehicles, traffic: Traffic, most: float) -> np.ndarray:
    return np.minimum((np.minimum(target, cars.speed_limit) - cars.speed) / traffic.step, most)


class FollowerStopper(Controller):
    """Drives at a set speed, and gives way to the leader's speed and then to a stop as the gap closes."""

    borrows_arrays = True

    speed: float | None = parameter(
        None, "m/s", "U; by default the driver's speed at the mean gap of all traffic", gt=0
    )
    gaps: tuple[float, float, float] = parameter((4.5, 5.25, 6.0), "m", "at which it stops, follows and is free")
    decelerations: tuple[float, float, float] = parameter((1.5, 1.0, 0.5), "m/s²", "that widen those while closing")
    max_acceleration: float = parameter(1.5, "m/s²", "toward the commanded speed", gt=0)

    def start(self, traffic: Traffic) -> None:
        if not (np.diff(self.gaps) > 0).all() or (np.diff(self.decelerations) > 0).any() or self.decelerations[2] <= 0:
            raise ValueError("gaps must rise, and decelerations must be positive and must not rise")

    def control(self, cars: Vehicles, traffic: Traffic) -> np.ndarray:
        top = self.speed or self._even_speed(cars, traffic)
        closing = np.maximum(cars.speed - cars.leader_speed, 0) ** 2 / 2
        stop, follow, free = (
            gap + closing / braking for gap, braking in zip(self.gaps, self.decelerations, strict=True)
        )
        leader = np.clip(cars.leader_speed, 0, top)
        target = leader * np.clip((cars.gap - stop) / (follow - stop), 0, 1)
        target += (top - leader) * np.clip((cars.gap - follow) / (free - follow), 0, 1)
        return _reach(target, cars, traffic, self.max_acceleration)

    @staticmethod
    def _even_speed(cars: Vehicles, traffic: Traffic) -> np.ndarray:
        gaps = traffic.vehicles.gap[np.isfinite(traffic.vehicles.gap)]
        room = (gaps.mean() if len(gaps) else np.inf) - cars.driver("min_gap")
        return np.clip(room / np.maximum(cars.driver("time_gap"), 1e-3), 0, cars.driver("desired_speed"))


class PiSaturation(Controller):
    """Drives at its own mean speed, a little faster while the gap is long, and as the leader when it is short."""

    borrows_arrays = True

    memory: float = parameter(38.0, "s", "over which its mean speed is taken", gt=0, le=600)
    catch_up_speed: float = parameter(1.0, "m/s", "added to that at a long gap", ge=0)
    short_gap: float = parameter(7.0, "m", "from which it starts to catch up", ge=0)
    long_gap: float = parameter(30.0, "m", "from which it does so fully", gt=0)
    safe_gap: float = parameter(4.0, "m", "below which it takes the leader's speed", ge=0)
    safe_time: float = parameter(2.0, "s", "times the leader's excess speed, if that makes a longer safe gap", ge=0)
    blend: float = parameter(2.0, "m", "past the safe gap, over which it passes to its own target", gt=0)
    max_acceleration: float = parameter(1.5, "m/s²", "toward the commanded speed", gt=0)
    guard: bool = parameter(True, "", "brake as the driver would whenever the driver would brake hard")
    guard_deceleration: float = parameter(2.0, "m/s²", "what the guard counts as hard", ge=0)

    def start(self, traffic: Traffic) -> None:
        if np.any(self.long_gap <= self.short_gap):
            raise ValueError("long_gap must exceed short_gap")
        self._samples = max(round(np.max(self.memory, initial=0) / traffic.step), 1)
        self._calls = 0

    def control(self, cars: Vehicles, traffic: Traffic) -> np.ndarray:
        speeds = cars.state("speeds", lambda new: np.repeat(cars.speed[new, None], self._samples, axis=1))
        mean, command = cars.state("mean speed", cars.speed), cars.state("command", cars.speed)
        oldest = speeds[:, self._calls % self._samples]
        mean += (cars.speed - oldest) / self._samples
        oldest[:] = cars.speed
        self._calls += 1
        target = mean + self.catch_up_speed * np.clip(
            (cars.gap - self.short_gap) / (self.long_gap - self.short_gap), 0, 1
        )
        target = np.minimum(target, cars.driver("desired_speed"))
        safe = np.maximum(self.safe_time * (cars.leader_speed - cars.speed), self.safe_gap)
        alpha = np.clip((cars.gap - safe) / self.blend, 0, 1)
        beta = 1 - alpha / 2
        command[:] = beta * (alpha * target + (1 - alpha) * cars.leader_speed) + (1 - beta) * command
        wanted = _reach(command, cars, traffic, self.max_acceleration)
        # The law was made for 8 m/s: at motorway speeds it sees a standing leader too late.
        return np.where(
            self.guard & (cars.desired < -self.guard_deceleration), np.minimum(wanted, cars.desired), wanted
        )
