"""Expected values are those of an independent implementation of Nishi and Watanabe 2022."""

import numpy as np
import pytest

import sagsim

from support import native


def run(vehicles, m, engine, **changes):
    changes |= {"demand.vehicles": vehicles, "measures.trajectories.enabled": False, "controllers.jad.m": m or 1}
    return sagsim.run("sag-jad", engine=engine, set=changes, controllers=None if m else [])


@pytest.mark.parametrize(
    ("engine", "vehicles", "m", "time", "fuel", "absorbers"),
    [
        ("sumo", 200, None, 71_411.1, 110.45, None),
        ("sumo", 200, 14, 71_249.0, 110.42, 8),
        ("sumo", 200, 50, 71_421.7, 109.04, 2),
        ("sumo", 500, None, 321_785.5, 485.92, None),
        ("sumo", 500, 14, 320_077.9, 485.59, 26),
        ("sumo", 500, 200, 322_265.3, 453.30, 1),
        ("native", 2000, None, 4_173_725, 6_393.41, None),
        ("native", 2000, 14, 4_139_021, 6_376.93, 115),
        ("native", 2000, 657, 4_163_053, 5_633.68, 2),
        ("native", 2000, 1600, 4_172_538, 5_968.47, 1),
        ("native", 10_000, 657, 97_588_980, 142_131.03, 10),
    ],
)
def test_the_totals_are_within_a_thousandth_of_the_reference(engine, vehicles, m, time, fuel, absorbers):
    summary = run(vehicles, m, engine).summary
    assert summary["total_travel_time_s"] == pytest.approx(time, rel=1e-3)
    assert summary["total_fuel_kg"] == pytest.approx(fuel, rel=1e-3)
    assert summary["collisions"] == 0
    if m:
        assert summary["controllers"]["jad"]["absorbers"] == absorbers
        assert summary["controllers"]["jad"]["jam_front_m"] == pytest.approx(2116.3, abs=0.1)


def test_without_the_sag_the_totals_are_those_of_the_reference():
    summary = run(200, None, "sumo", **{"road.grade": -0.005}).summary
    assert (summary["total_travel_time_s"], summary["total_fuel_kg"]) == pytest.approx((63_486.4, 112.71), rel=1e-3)


def test_nothing_upstream_affects_a_vehicle():
    short, long = (run(vehicles, 14, "native").vehicles[["travel_time_s", "fuel_g"]] for vehicles in (150, 300))
    assert np.allclose(short, long[:150], rtol=1e-9)


def test_with_flow_on_two_lanes_only_connected_vehicles_absorb():
    changes = {"road.lanes": 2, "demand": {"vehicles_per_hour": 4400, "until": 600}, "step": 0.5}
    result = native("sag-jad", changes | {"controllers.jad": {"m": 30, "share": 0.3}})
    connected = result.vehicles.query("equipped == 'jad'")["id"]
    assert len(result.tables["absorbers"]) > 1
    assert result.tables["absorbers"]["id"].isin(connected).all()
    assert result.summary["collisions"] == 0


def test_it_says_so_when_there_is_no_jam():
    summary = run(20, 14, "native", **{"road.grade": 0}).summary
    assert summary["controllers"]["jad"]["absorbers"] == 0
    assert "found no jam" in summary["warnings"][0]
