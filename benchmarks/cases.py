"""Each case times sagsim and its baseline. Code is compiled beforehand, and set-up and results count as time."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import sagsim
from benchmarks import by_hand, plain_fit, plain_loop
from sagsim.networks.sumo_programs import sumo_home


class Row(NamedTuple):
    what: str
    against: str
    ours: float
    baseline: float
    target: float
    at_most: bool = False  # the target bounds ours over the baseline; otherwise it is the least speed-up
    unit: str = "s"


def timed(action: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least time of the repeats, and the answer."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = action()
        times.append(time.perf_counter() - began)
    return min(times), answer


def run(scenario: Any, engine: str, repeats: int = 1, changes: Any = None, **options: Any) -> tuple[float, Any]:
    changes = {"measures.trajectories.enabled": False} | (changes or {})
    sagsim.run(scenario, engine=engine, set=changes | {"duration": 300}, **options)
    return timed(lambda: sagsim.run(scenario, engine=engine, set=changes, **options), repeats)


def platoon(vehicles: int, engine: str, repeats: int = 1) -> tuple[float, Any]:
    return run("sag-jad", engine, repeats, {"demand.vehicles": vehicles}, controllers=[])


def step_cost(seconds: float, result: Any, step: float = 0.1) -> float:
    """Nanoseconds a vehicle and step."""
    table = result.vehicles
    return (
        1e9 * seconds * step / (table["left_s"].fillna(result.summary["simulated_time_s"]) - table["entered_s"]).sum()
    )


def same_work(ours: float, theirs: float) -> None:
    if not math.isclose(ours, theirs, rel_tol=0.005):
        raise SystemExit(f"The baseline computed {theirs:g} where sagsim computed {ours:g}, so it is not a fair one.")


def config_of(result: Any) -> Path:
    return result.folder / "sumo" / "run.sumocfg"


def engines() -> Iterator[Row]:
    on_sumo, result = platoon(2000, "sumo", 3)
    alone, _ = timed(lambda: by_hand.sumo_alone(config_of(result)), 3)
    yield Row("`sumo`, 2,000 vehicles", "SUMO alone with its IDM", on_sumo, alone, 1.5, True)
    cost = step_cost(on_sumo, result)
    yield Row("`native`, 2,000 vehicles", "`sumo`", platoon(2000, "native", 3)[0], on_sumo, 30)
    yield Row("`sumo`, 2,000 vehicles", "200 vehicles", cost, step_cost(*platoon(200, "sumo", 3)), 1.3, True, "ns")


def hand_written() -> Iterator[Row]:
    for engine, vehicles, loop, against, target in (
        ("sumo", 500, by_hand.libsumo_loop, "a libsumo loop over the vehicles", 2),
        ("traci", 100, by_hand.socket_loop, "subscriptions and `setSpeed`", 15),
    ):
        ours, result = platoon(vehicles, engine, 2)
        theirs, fuel = timed(lambda loop=loop, result=result: loop(config_of(result)))
        same_work(result.summary["total_fuel_kg"], fuel)
        yield Row(f"`{engine}`, {vehicles} vehicles", against, ours, theirs, target)


def native() -> Iterator[Row]:
    plain_loop.sag_platoon(10)
    (ours, result), (theirs, totals) = platoon(10_000, "native", 2), timed(lambda: plain_loop.sag_platoon(10_000), 2)
    same_work(result.summary["total_fuel_kg"], totals[1])
    yield Row("`native`, 10,000 vehicles", "one scalar Numba loop", ours, theirs, 1.5)
    few = step_cost(*platoon(1000, "native", 3))
    yield Row("`native`, 10,000 vehicles", "1,000 vehicles", step_cost(ours, result), few, 1.3, True, "ns")


def sweep() -> Iterator[Row]:
    def on(jobs: int) -> float:
        values = {"controllers.jad.m": range(10, 410, 10)}
        return timed(lambda: sagsim.sweep("sag-jad", values, jobs=jobs, set={"demand.vehicles": 2000}), 2)[0]

    run("sag-jad", "native")
    yield Row("a sweep of 41 runs on two cores", "one core", on(2), on(1), 1.8)


def memory() -> Iterator[Row]:
    def peak(*options: str) -> float:
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", "sagsim", "run", "sag-jad", "--engine", "native", "--out", scratch]
            quiet: Any = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            _, status, usage = os.wait4(
                subprocess.Popen([*command, "--set", "demand.vehicles=10000", *options], **quiet).pid, 0
            )
        if status:
            raise SystemExit("The run whose memory was to be measured failed.")
        return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)

    whole = peak()
    yield Row("peak memory, 10,000 vehicles, with recording and report", "1 GB", whole, 1000, 1, True, "MB")
    yield Row("the same over all 19,700 s", "the first 5,000 s", whole, peak("--set", "duration=5000"), 1.1, True, "MB")


def lanes() -> Iterator[Row]:
    ours, result = run("sag-acc", "native", 3)
    yield Row("`native`, `sag-acc`", "`sumo`", ours, run("sag-acc", "sumo", 2)[0], 5)
    long = step_cost(*run("sag-acc", "native", 2, {"road.length": 70_000}), 0.5)
    yield Row("`native`, `sag-acc` on 70 km", "7 km", long, step_cost(ours, result, 0.5), 1.3, True, "ns")


def network() -> Iterator[Row]:
    config = sumo_home() / "tools" / "game" / "A10KW.sumocfg"
    ours, result = run(config, "sumo", 3)
    alone, _ = timed(lambda: by_hand.sumo_alone(config_of(result)), 3)
    yield Row("A10KW with every vehicle commanded", "SUMO alone", ours, alone, 2, True)


def kalman() -> Iterator[Row]:
    ours, plain = (run("sag-assimilation", "native", 3, controllers=chosen)[0] for chosen in (None, []))
    yield Row("`sag-assimilation` with the filter", "no controller", ours, plain, 2, True)


def calibration() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        plain_fit.write_pairs(Path(name))
        ours, summary = timed(lambda: sagsim.calibrate(name), 3)
        theirs, error = timed(lambda: plain_fit.fit(Path(name)), 3)
    same_work(summary["gap_rmse_m"], error)
    yield Row("IDM+ fitted to 20 pairs", "a scalar Numba loop under SciPy", ours, theirs, 5, True)


CASES = {
    case.__name__: case for case in (engines, hand_written, native, sweep, memory, lanes, network, kalman, calibration)
}
