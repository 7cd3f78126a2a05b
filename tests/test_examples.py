import runpy

import numpy as np
import pytest

import sagsim

from support import EXAMPLES, flat, native


@pytest.mark.parametrize("name", ["slow_zone", "coasting", "helly", "hard_braking", "package/sagsim_grade_assist"])
def test_each_example_passes_the_plugin_check(name):
    assert all(finding.passed for finding in sagsim.check_plugin(EXAMPLES / f"{name}.py"))


def test_the_slow_zone_holds_its_speed_before_the_sag():
    result = sagsim.run(
        "sag-jad", plugins=EXAMPLES / "slow_zone.py", controllers="slow-zone", set={"demand.vehicles": 5}
    )
    assert result.trajectories.query("id == 1 and 300 < position_m < 1000")["speed_m_s"].to_numpy() == pytest.approx(22)


def test_helly_has_the_stability_margin_of_its_linear_law():
    table = sagsim.stability("helly", plugins=EXAMPLES / "helly.py").set_index("speed_m_s")
    assert table["margin_1_s"][10] == pytest.approx(0.1 * 1.3 / 2 + 0.7 - 1 / 1.3, abs=1e-6)


def test_hard_braking_is_timed():
    scenario = flat(1, duration=20, leader_speed=[[5, 20], [10, 10]]) | {"measures": {"hard-braking": {}}}
    assert native(scenario, plugins=EXAMPLES / "hard_braking.py").summary["hard_braking_s"] == pytest.approx(5)


def test_a_learned_policy_eases_the_wave_as_a_controller():
    np.save("policy.npy", runpy.run_path(str(EXAMPLES / "learned_policy.py"))["train"]())
    changes = {"controllers.learned": {"weights": "policy.npy", "ids": 11}}
    summary = native(
        "ring-22", changes, plugins=EXAMPLES / "learned_policy.py", controllers="learned", baseline=True
    ).summary
    assert summary["speed_deviation_m_s"] < 0.8 * summary["baseline"]["speed_deviation_m_s"]
