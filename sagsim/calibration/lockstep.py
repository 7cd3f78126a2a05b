"""Several searches at once, whose candidates are scored together.

SciPy's optimisers call their objective and cannot be stepped from outside, so each runs in a thread that waits
while the others catch up. One replay then serves them all.
"""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any

import numpy as np

Objective = Callable[[np.ndarray], np.ndarray]


def in_lockstep(
    searches: Sequence[Callable[[Objective], Any]], score: Callable[[dict[int, np.ndarray]], Mapping[int, np.ndarray]]
) -> list[Any]:
    """Each search's result. `score` is given the candidates of every search that is still going, by its index."""
    asked: SimpleQueue[tuple[int, np.ndarray | None]] = SimpleQueue()
    answers: list[SimpleQueue[np.ndarray | None]] = [SimpleQueue() for _ in searches]

    def conduct(index: int) -> Any:
        def objective(candidates: np.ndarray) -> np.ndarray:
            asked.put((index, candidates))
            if (scores := answers[index].get()) is None:
                raise CancelledError
            return scores

        try:
            return searches[index](objective)
        finally:
            asked.put((index, None))

    with ThreadPoolExecutor(len(searches)) as threads:
        try:
            futures, going = [threads.submit(conduct, index) for index in range(len(searches))], len(searches)
            while going:
                heard = dict(asked.get() for _ in range(going))
                waiting = {index: given for index in sorted(heard) if (given := heard[index]) is not None}
                going = len(waiting)
                for index, scores in score(waiting).items() if waiting else ():
                    answers[index].put(scores)
        finally:
            for answer in answers:
                answer.put(None)  # which ends a search that is still going
    return [future.result() for future in futures]
