"""Martínez 2023, with an independent implementation's figures, and the two controllers of Stern et al. 2018."""

import numpy as np
import pytest

from support import answer, bench, native


def deviation(scenario, seeds, kind=None, **keys):
    changes = {"measures.trajectories.enabled": False} | (
        {f"controllers.{kind}": {"guard": False, **keys}} if kind else {}
    )
    runs = [native(scenario, changes | {"seed": seed}, controllers=[kind] if kind else []) for seed in range(seeds)]
    return np.mean([run.summary["speed_deviation_m_s"] for run in runs]), sum(run.summary["collisions"] for run in runs)


@pytest.mark.parametrize(
    ("kind", "expected"), [(None, 5.74), ("av", 5.67), ("mav", 1.09), ("pcav", 1.03), ("fcv", 0.98), ("fcav", 0.97)]
)
def test_the_ring_with_five_percent_equipped_is_within_a_tenth_of_the_reference(kind, expected):
    assert deviation("ring", 12, kind, share=0.05)[0] == pytest.approx(expected, rel=0.1)


def test_the_last_of_100_humans_oscillates_as_in_the_reference():
    assert deviation("platoon", 40)[0] == pytest.approx(1.94, rel=0.1)


def test_noisy_connected_vehicles_overlap_without_the_guard_and_never_with_it():
    overlaps = [deviation("ring", 2, "fcv", share=0.1, spacing_noise=1, guard=guard)[1] for guard in (False, True)]
    assert overlaps[0] > 0 == overlaps[1]


@pytest.mark.parametrize(("gap", "target"), [(4.4, 0), (4.875, 2.5), (5.25, 5), (5.625, 6.5), (6, 8), (50, 8)])
def test_follower_stopper_commands_the_speed_of_its_three_regions(gap, target):
    stopper = bench("follower-stopper", step=1, speed=8, max_acceleration=100)
    assert 5 + answer(stopper, speed=5, leader_speed=5, gap=gap) == pytest.approx(target)


def test_pi_saturation_goes_half_way_to_its_target_at_a_long_gap():
    assert answer(bench("pi-saturation", step=1), speed=5, leader_speed=5, gap=18.5) == pytest.approx(0.5 / 2)


def test_one_follower_stopper_damps_the_wave_on_a_ring_of_22():
    summary = native("ring-22", baseline=True).summary
    assert summary["speed_deviation_m_s"] < 0.1 < 2 < summary["baseline"]["speed_deviation_m_s"]
    assert summary["collisions"] == 0
