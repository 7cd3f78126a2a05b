import numpy as np
import pandas as pd
import pytest

from support import commanding, flat, native

STEADY = {"road": {"length": 2000}, "demand": {"vehicles_per_hour": 1200, "until": 600, "phase": 0.5}}
AT_20 = {"vehicles.car.driver.desired_speed": 20}


def test_loops_read_the_flow_speed_and_occupancy_of_steady_traffic():
    table = native(STEADY, AT_20 | {"measures.detectors.positions": [0, 1010]}).tables["detectors"]
    steady = table.query("120 <= begin_s < 540")
    assert np.allclose(steady[["flow_veh_h", "speed_m_s"]], [1200, 20])
    assert np.allclose(steady.query("position_m > 0")["occupancy"], 4.5 / 60)


def test_a_detector_that_is_out_reads_nothing_and_noise_has_its_stated_size():
    detectors = {"spacing": 20, "flow_noise": 50, "outages": [[1000, 180, 300]]}
    table = native(STEADY, AT_20 | {"measures.detectors": detectors}).tables["detectors"].query("120 <= begin_s < 540")
    assert table[table["flow_veh_h"].isna()][["begin_s", "position_m"]].to_numpy().tolist() == [
        [180, 1000],
        [240, 1000],
    ]
    assert table["flow_veh_h"].std() == pytest.approx(50, rel=0.1)


def test_demand_above_capacity_waits_at_the_entrance_and_the_wait_counts():
    result = native(STEADY, AT_20 | {"demand.vehicles_per_hour": 3600, "demand.until": 100})
    headway = (4.5 + 3 + 1.3 * 20) / 20
    assert result.summary["max_wait_s"] == pytest.approx(99 * (headway - 1), abs=0.2)
    assert result.vehicles["travel_time_s"].iloc[-1] == pytest.approx(100 + 99 * (headway - 1), abs=0.2)


def test_a_slow_platoon_is_a_queue_of_its_own_length():
    result = native(flat(20, duration=100, leader_speed=10), {"measures.speed-contours": {"cell_duration": 0.1}})
    assert pd.read_parquet(result.folder / "contours.parquet")["speed_m_s"].to_numpy() == pytest.approx(10)
    assert 10 <= result.summary["longest_queue_m"] <= 19 * 20.5 + 30
    dense = native(flat(20, duration=100, leader_speed=2), {"measures.speed-contours": {}})
    assert dense.summary["longest_queue_m"] == pytest.approx(19 * (7.5 + 2.6) + 4.5 + 10, abs=20)


def test_a_car_that_never_brakes_is_under_the_threshold_for_three_seconds_and_collides_once():
    scenario = flat(2, duration=20, speed=20, spacing=104.5, leader_speed=10) | {"measures": {"safety": {}}}
    coasting = commanding(lambda cars, traffic: np.zeros(len(cars)))
    before = native(scenario, {"duration": 10}, controllers=coasting).summary
    assert before["time_under_ttc_s"] == pytest.approx(2.5, abs=0.4)
    assert before["collisions"] == 0
    assert native(scenario, controllers=coasting).summary["collisions"] == 1
