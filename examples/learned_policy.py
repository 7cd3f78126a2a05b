"""Learn a policy in the Gymnasium environment, then run it as an ordinary controller. Needs the extra "rl".

python examples/learned_policy.py policy.npy
sagsim run ring-22 --plugin examples/learned_policy.py --controller learned \
    --set controllers.learned.weights=policy.npy --set controllers.learned.ids=11 --baseline
"""

import sys
from pathlib import Path

import numpy as np

import sagsim


def observe(cars: sagsim.Vehicles, traffic: sagsim.Traffic) -> np.ndarray:
    return np.column_stack([cars.speed, np.minimum(cars.gap, 50), cars.leader_speed - cars.speed]) / [5, 25, 5]


def act(weights: np.ndarray, observation: np.ndarray) -> np.ndarray:
    """The policy: one linear layer. A trained network would go here."""
    return 2 * np.tanh(observation @ weights)


class Learned(sagsim.Controller):
    """Drives by a learned policy, but never closer than its driver would."""

    weights: Path  # the file that training wrote

    def start(self, traffic: sagsim.Traffic) -> None:
        self.layer = np.load(self.weights)

    def control(self, cars: sagsim.Vehicles, traffic: sagsim.Traffic) -> np.ndarray:
        return np.minimum(act(self.layer, observe(cars, traffic)), cars.desired)


@sagsim.hookimpl
def sagsim_controllers() -> dict[str, type]:
    return {"learned": Learned}


def train(episodes: int = 40) -> np.ndarray:
    """Random search: keep each change to the weights that earns more reward."""
    env = sagsim.TrafficEnv(
        "ring-22", ids=[11], repeat=5, max_acceleration=2, observation=observe, set={"duration": 300}
    )
    random, best, most = np.random.default_rng(1), np.zeros(3), -np.inf
    for _ in range(episodes):
        weights, earned, over = best + random.normal(0, 0.7, 3), 0.0, False
        observation, _ = env.reset(seed=1)
        while not over:
            observation, reward, terminated, truncated, _ = env.step([act(weights, observation[:3])])
            earned, over = earned + reward, terminated or truncated
        if earned > most:
            best, most = weights, earned
    env.close()
    return best


if __name__ == "__main__":
    np.save(sys.argv[1], train())
