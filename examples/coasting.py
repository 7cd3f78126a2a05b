"""A controller written one car at a time.

sagsim run sag-jad --plugin examples/coasting.py --controller coasting --baseline
"""

import sagsim


class Coasting(sagsim.VehicleController):
    """Lift off for a while on seeing a much slower leader, instead of braking later."""

    approach: float = 2.0  # m/s, from which a leader counts as much slower
    duration: float = 4.0  # s

    def control_one(self, car: sagsim.Car, traffic: sagsim.Traffic) -> float:
        if car.speed - car.leader_speed > self.approach:
            car.memory["until"] = traffic.time + self.duration
        if traffic.time < car.memory.get("until", 0):
            return min(car.proposed, -0.3)
        return car.proposed


@sagsim.hookimpl
def sagsim_controllers() -> dict[str, type]:
    return {"coasting": Coasting}
