import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sagsim


@pytest.mark.parametrize("engine", ["native", "sumo", "traci"])
def test_the_check_of_gymnasium_passes(engine):
    env = sagsim.TrafficEnv("ring-22", ids=[11], engine=engine)
    check_env(env, skip_render_check=True)
    env.close()


def test_the_agent_sets_the_acceleration_under_its_own_observation_and_reward():
    env = sagsim.TrafficEnv(
        "ring-22",
        ids=[5, 11],
        repeat=10,
        set={"duration": 2},
        observation=lambda cars, traffic: cars.speed[:, None],
        reward=lambda cars, traffic: traffic.time,
    )
    first, _ = env.reset(seed=1)
    second, reward, terminated, truncated, _ = env.step(np.array([0.5, -1]))
    assert second - first == pytest.approx([0.5, 0, -1, 0], abs=1e-5)
    assert (reward, terminated, truncated) == (1, False, False)
    assert env.step(np.zeros(2))[2:4] == (False, True)
