"""Who is equipped, how controllers compose, and their imperfections."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import sagsim

from support import EVERY_STEP, commanding, flat, native

TRUCKS = {"vehicles": {"car": {"variation": [{"deviation": 0.1, "multiplies": ["desired_speed"]}]}, "truck": {}}}


def equipped(changes):
    vehicles = native(flat(50, duration=0.1) | TRUCKS, changes).vehicles
    return vehicles[vehicles["equipped"] != ""]


@given(st.integers(0, 50), st.integers(0, 50), st.integers(0, 99))
def test_a_higher_share_equips_a_superset_of_exactly_its_size(one, other, seed):
    fewer, more = (set(equipped({"seed": seed, "controllers.av.share": n / 50})["id"]) for n in sorted((one, other)))
    assert fewer <= more
    assert [len(fewer), len(more)] == sorted((one, other))


def test_types_ids_and_placement_choose_the_vehicles():
    assert set(equipped({"controllers.av.types": "truck"})["type"]) == {"truck"}
    assert equipped({"controllers.av.ids": [3, 7]})["id"].tolist() == [3, 7]
    assert set(np.diff(equipped({"controllers.av": {"share": 0.1, "placement": "even"}})["id"])) == {10}
    assert set(np.diff(equipped({"controllers.av": {"share": 0.1, "placement": "block"}})["id"])) == {1}


def test_a_controller_that_draws_numbers_but_changes_nothing_leaves_the_traffic_as_it_was():
    idle = commanding(lambda cars, traffic: cars.proposed + 0 * traffic.random.random(len(cars)))
    result = native("platoon", {"controllers.commanding.share": 0.4}, controllers=idle, baseline=True)
    assert result.trajectories.equals(result.baseline.trajectories)


def test_controllers_compose_in_order_and_the_trace_shows_each_stage():
    stages = {
        "first": commanding(lambda cars, traffic: cars.proposed - 3),
        "second": commanding(lambda cars, traffic: cars.proposed * 4),
    }
    row = native(flat(1, duration=0.1), {"trace.ids": [1]}, controllers=stages).tables["trace"].iloc[0]
    assert row[["driver", "after_first", "after_second", "after_limits", "realised"]].tolist() == [0, -3, -12, -8, -8]


def accelerations(law, **imperfection):
    changes = EVERY_STEP | {f"controllers.commanding.{key}": value for key, value in imperfection.items()}
    result = native(flat(1, 9000, 100, speed=10), changes, controllers=commanding(law))
    return result.trajectories["acceleration_m_s2"].to_numpy(), result.trajectories


def test_a_sensing_delay_shows_the_state_of_that_long_ago():
    acceleration, states = accelerations(lambda cars, traffic: cars.position / 1e4, sensing_delay=0.5)
    assert 1e4 * acceleration[5:] == pytest.approx(states["position_m"].to_numpy()[:-5])


def test_sensing_noise_has_its_stated_size():
    acceleration, states = accelerations(lambda cars, traffic: cars.speed / 1e3, speed_noise=0.5)
    assert np.std(1e3 * acceleration - states["speed_m_s"]) == pytest.approx(0.5, rel=0.07)


def test_a_control_period_holds_the_answer():
    acceleration, _ = accelerations(lambda cars, traffic: np.full(1, (1 + traffic.time) / 1e3), control_period=0.5)
    assert 1e3 * acceleration[:11] == pytest.approx([1] * 5 + [1.5] * 5 + [2])


def test_an_actuator_lag_is_of_first_order():
    acceleration, _ = accelerations(lambda cars, traffic: np.full(1, 0.2), actuator_lag=2)
    assert acceleration[:50] == pytest.approx(0.2 * (1 - np.exp(-np.arange(1, 51) * 0.1 / 2)))


def test_a_per_vehicle_controller_equals_the_same_law_on_arrays():
    class Gentle(sagsim.VehicleController):
        def control_one(self, car, traffic):
            car.memory["calls"] = car.memory.get("calls", 0) + 1
            return min(car.proposed, -0.5) if car.memory["calls"] <= 20 else car.proposed

    def on_arrays(cars, traffic):
        calls = cars.state("calls")
        calls += 1
        return np.where(calls <= 20, np.minimum(cars.proposed, -0.5), cars.proposed)

    flow = {"road": {"length": 500}, "demand": {"vehicles_per_hour": 900, "until": 60}}
    one, other = (native(flow, controllers=chosen).trajectories for chosen in (Gentle, commanding(on_arrays)))
    assert one.equals(other)
    assert one["speed_m_s"].min() == pytest.approx(30.56 - 1, abs=0.01)


def test_further_leaders_are_looked_up():
    with sagsim.Simulation(flat(3, spacing=50), engine="native") as simulation:
        second = simulation.traffic.ahead(simulation.vehicles, 2)
    assert (second.row.tolist(), second.spacing.tolist()) == ([-1, -1, 0], [np.inf, np.inf, 100])


@pytest.mark.parametrize("engine", ["sumo", "native"])
def test_the_changes_of_a_lane_changer_of_the_user_are_carried_out(engine):
    class KeepLeft(sagsim.LaneChanger):
        def change_lanes(self, cars, traffic):
            return np.minimum(cars.lane + (cars.position > 500), 2)

    result = sagsim.run(flat(1), engine=engine, set={"road.lanes": 3}, lane_changer=KeepLeft, measures="lane-changes")
    assert result.trajectories["lane"].iloc[[0, -1]].tolist() == [0, 2]
    assert result.summary["lane_changes"] == 2


def test_a_simulation_stepped_by_hand_ends_as_a_run_does():
    with sagsim.Simulation(flat()) as simulation:
        before = simulation.vehicles
        simulation.step(10)
        assert simulation.time == 1
        assert simulation.vehicles.position - before.position == pytest.approx(30.56)
        simulation.run()
        assert simulation.result().vehicles.equals(sagsim.run(flat()).vehicles)
