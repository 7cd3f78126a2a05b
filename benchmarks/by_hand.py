"""The sag platoon on SUMO as people drive it without sagsim. The model and the fuel are vectorised, as ours are."""

import contextlib
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sagsim.networks.sumo_programs import environment, program

_STEP = 0.1
_QUIET = ["--no-step-log", "--no-warnings", "--verbose", "false", "--duration-log.statistics", "false"]


def sumo_alone(config: Path) -> None:
    """Plain sumo, asked for no statistics, as gathering them would slow it."""
    subprocess.run([program("sumo"), "-c", str(config), *_QUIET], env=environment(), check=True, capture_output=True)


def libsumo_loop(config: Path) -> float:
    """Two getters and setSpeed for each vehicle."""
    import libsumo

    libsumo.start(["sumo", *_arguments(config)])
    vehicle = libsumo.vehicle
    return _drive(libsumo, lambda names: [(vehicle.getLanePosition(name), vehicle.getSpeed(name)) for name in names])


def socket_loop(config: Path) -> float:
    """Subscriptions, and setSpeed for each vehicle."""
    import traci
    from traci.constants import VAR_LANEPOSITION, VAR_SPEED

    with contextlib.redirect_stdout(None):  # it reports each try to connect
        traci.start([program("sumo"), *_arguments(config)], stdout=subprocess.DEVNULL)

    def read(names: list[str]) -> list[tuple[float, float]]:
        states = traci.vehicle.getAllSubscriptionResults()
        return [(states[name][VAR_LANEPOSITION], states[name][VAR_SPEED]) for name in names]

    return _drive(traci, read, lambda name: traci.vehicle.subscribe(name, [VAR_LANEPOSITION, VAR_SPEED]))


def _arguments(config: Path) -> list[str]:
    """SUMO still evaluates its model for a commanded vehicle, so these loops get its cheapest, as sagsim does."""
    routes = config.with_name("cheap.rou.xml")
    routes.write_text(config.with_name("alone.rou.xml").read_text().replace('"IDM"', '"Krauss" sigma="0"'))
    return ["-c", str(config), "-r", str(routes), *_QUIET]


def _drive(sumo: Any, read: Callable[[list[str]], Any], prepare: Callable[[str], Any] = str) -> float:
    """Gives the fuel in kg."""
    sumo.simulationStep()
    names = sorted(sumo.vehicle.getIDList(), key=sumo.vehicle.getLanePosition, reverse=True)
    for name in names:
        sumo.vehicle.setSpeedMode(name, 32)
        prepare(name)
    origin, compensated, fuel = sumo.vehicle.getLanePosition(names[0]), np.full(len(names), -0.005), 0.0
    while names:
        along, speed = np.array(read(names)).T
        position = along - origin
        grade = np.interp(position, [1000, 1600], [-0.005, 0.025])
        compensated = np.minimum(grade, compensated + 0.0004 * _STEP)
        gap, approach = np.append(np.inf, -np.diff(position) - 4.5), np.append(0, np.diff(speed))
        wanted_gap = 3 + np.maximum(0, speed * (1.3 + approach / (2 * np.sqrt(1.4 * 2.1))))
        desired = 1.4 * (1 - np.maximum((speed / 30.56) ** 4, (wanted_gap / gap) ** 2))
        acceleration = np.maximum(desired - 22 * (grade - compensated), np.maximum(-8, -speed / _STEP))
        power = 0.1326 + speed * (2.7384e-3 + speed * 1.0843e-3) + 1.325 * (acceleration + 9.81 * grade)
        rate = 0.365 + 0.00114 * 3.6 * speed + 9.65e-7 * (3.6 * speed) ** 3 + 0.0943 * acceleration * speed
        fuel += _STEP * np.where(power * speed > 0, rate, 0.299)[position < 5000].sum()
        for name, value in zip(names, np.maximum(speed + acceleration * _STEP, 0).tolist(), strict=True):
            sumo.vehicle.setSpeed(name, value)
        sumo.simulationStep()
        gone = sumo.simulation.getArrivedNumber()
        names, compensated = names[gone:], compensated[gone:]
    sumo.close()
    return fuel / 1000
