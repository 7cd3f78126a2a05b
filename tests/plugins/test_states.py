import numpy as np
from hypothesis import given, strategies as st

from sagsim.plugins.states import States


@given(st.lists(st.tuples(st.integers(0, 30), st.sets(st.integers(0, 60), max_size=8)), max_size=12))
def test_states_follow_their_vehicles_as_a_list_would(rounds):
    states, on_road, entered = States(), [], 0
    for entering, leaving in rounds:
        on_road += range(entered, entered + entering)
        entered += entering
        states.resize(len(on_road))
        numbers = np.array(on_road, float)
        assert states.fill("number", numbers).tolist() == on_road
        assert states.fill("pair", np.column_stack([numbers, -numbers]))[:, 1].tolist() == [-n for n in on_road]
        rows = sorted(row for row in leaving if row < len(on_road))
        states.remove(np.array(rows, np.int64))
        on_road = [number for row, number in enumerate(on_road) if row not in rows]


def test_a_state_that_starts_at_a_whole_number_holds_fractions():
    timer = States(2).fill("timer", 0)
    timer += 0.1
    assert timer.tolist() == [0.1, 0.1]
