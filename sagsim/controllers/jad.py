"""Sequential jam-absorption driving (Nishi and Watanabe 2022, section 3.1)."""

import math

import numpy as np

from sagsim.controllers.jam_front import JamFront
from sagsim.controllers.slow_in import Absorber, report_absorbers
from sagsim.plugins.contracts import Controller
from sagsim.plugins.output import Output
from sagsim.plugins.parameters import parameter
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles

_PAPER_SPEED = 30.56  # m/s: the paper's thresholds are scaled down on a road whose limit is lower
_ENTRANCE = 100.0  # m: where the slow-in would start upstream of the road, it starts within this of the entrance
_MIXED_SAMPLES = 20


class Jad(Controller):
    """Jam-absorption driving: one vehicle after another slows down, so as to reach the jam's front as it clears."""

    borrows_arrays = True

    m: int = parameter(200, "", "the slow-in starts this many vehicle spacings upstream of the front", ge=1)
    caught_speed: float | None = parameter(None, "m/s", "below it a vehicle is in the jam; by default 15", gt=0)
    escape_speed: float | None = parameter(None, "m/s", "at it a vehicle has escaped; by default 28", gt=0)
    escape_position: float | None = parameter(None, "m", "escapes count past it; by default the deepest sag's end")
    first_headway: float = parameter(2.0, "s", "assumed until one is measured", gt=0)
    min_headway: float = parameter(1.3, "s", "the least headway used in a forecast", gt=0)
    max_headway: float = parameter(2.5, "s", "the greatest", gt=0)
    headway_samples: int | None = parameter(
        None, "", "headways averaged; by default 1 on one fully connected lane, otherwise 20", ge=1
    )
    min_acceleration: float = parameter(-1.0, "m/s²", "the hardest braking of the slow-in", lt=0)
    max_acceleration: float = parameter(1.0, "m/s²", "its greatest acceleration", gt=0)

    def start(self, traffic: Traffic) -> None:
        road = traffic.road
        scale = min(road.speed_limit / _PAPER_SPEED, 1.0)
        caught, self._escape_speed = self.caught_speed or 15 * scale, self.escape_speed or 28 * scale
        if caught >= self._escape_speed:
            raise ValueError(f"caught_speed ({caught:g}) must be below escape_speed ({self._escape_speed:g})")
        if self.min_headway > self.max_headway:
            raise ValueError("min_headway must not exceed max_headway")
        if road.ring or math.isinf(road.length):
            raise ValueError(
                'jad needs an open corridor; on a network, set road.corridor = ["FIRST EDGE", "LAST EDGE"]'
            )
        deepest = road.deepest_sag
        sag_end = deepest.end if deepest else road.start
        self._escape_position = sag_end if self.escape_position is None else self.escape_position
        self._front = JamFront(caught, self._escape_speed, self._escape_position)
        self._active: dict[int, Absorber] = {}  # by the lane in which each began
        self._absorbers: list[Absorber] = []
        self._newest = 0

    def control(self, cars: Vehicles, traffic: Traffic) -> np.ndarray:
        front = self._front.position
        if front is None:
            if not self._front.search(cars, traffic):
                return cars.proposed
            front, news = self._begin(cars, traffic), True
        else:
            news = self._front.watch(cars, traffic, front)
        time = traffic.time
        for lane, absorber in tuple(self._active.items()):
            position = absorber.locate(cars, time)
            if not position <= front:  # eq. 34
                absorber.end(time, position)
                del self._active[lane]
                news = True
        if len(self._active) < traffic.road.lanes and len(cars) and (news or cars.id.item(-1) != self._newest):
            self._newest = cars.id.item(-1)
            news |= self._assign(cars, traffic)
        if not self._active:
            return cars.proposed
        if news:
            self._set_goals(cars, traffic, front)
        command = cars.state("command")
        command[:] = cars.proposed
        for absorber in self._active.values():
            left = absorber.goal_time - time
            target = (front - cars.position.item(absorber.row)) / left if left >= 1e-6 else absorber.top_speed  # eq. 31
            wanted = absorber.toward(cars, target, traffic.step, self.min_acceleration, self.max_acceleration)
            command[absorber.row] = min(wanted, cars.desired.item(absorber.row))  # eq. 33
        return command

    def _begin(self, cars: Vehicles, traffic: Traffic) -> float:
        """Fix where the slow-in starts (eq. 27), and give the front's position."""
        front = self._front.position
        assert front is not None
        speed = np.minimum(cars.driver("desired_speed"), traffic.road.speed_limit)
        spacing = float(np.mean(cars.length + cars.driver("min_gap") + cars.driver("time_gap") * speed))
        self._slow_from = max(front - self.m * spacing, traffic.road.start + _ENTRANCE)
        return front

    def _assign(self, cars: Vehicles, traffic: Traffic) -> bool:
        """In each lane that has no absorber, the nearest vehicle upstream of the start becomes one (eq. 28)."""
        upstream = cars.position <= self._slow_from
        if not upstream.any():
            return False
        upstream[[absorber.row for absorber in self._active.values()]] = False
        before = len(self._absorbers)
        for lane in (lane for lane in range(traffic.road.lanes) if lane not in self._active):
            rows = (upstream & (cars.lane == lane)).nonzero()[0]
            if len(rows):
                self._active[lane] = Absorber.of(cars, int(rows[cars.position[rows].argmax()]), traffic.time)
                self._absorbers.append(self._active[lane])
        return len(self._absorbers) > before

    def _set_goals(self, cars: Vehicles, traffic: Traffic, front: float) -> None:
        """When each absorber's turn at the front comes (eq. 30).

        Only connected vehicles are timed and counted, over all lanes, so the paper's headways are scaled to them.
        """
        streams = traffic.road.lanes * len(cars) / len(traffic.vehicles)
        whole = traffic.road.lanes == 1 and streams == 1
        measured = self._front.headway(self.headway_samples or (1 if whole else _MIXED_SAMPLES))
        headway = self.first_headway if measured is None else measured * streams
        headway = min(max(headway, self.min_headway), self.max_headway) / streams
        position = cars.position
        past = np.count_nonzero(position >= front)
        for absorber in self._active.values():
            waiting = np.count_nonzero(position >= position[absorber.row]) - past
            absorber.goal_time = self._front.escapes[-1] + float(waiting) * headway

    def finish(self, output: Output) -> None:
        front = self._front
        report_absorbers(self._absorbers, output)
        output.summary["jam_front_m"] = front.position
        if front.position is not None:
            output.mark("jam front", [front.found_at, front.escapes[-1]], front.position, line=True)
        else:
            output.warn(
                f"jad found no jam: no connected vehicle was caught and then regained {self._escape_speed:.3g} m/s "
                f"past {self._escape_position:.0f} m."
            )
        if front.position is not None and not self._absorbers:
            output.warn(f"jad found the jam, but no connected vehicle was {self.m} spacings upstream of it. Lower m.")
