"""The values that a plugin keeps for each of its vehicles."""

from typing import Any

import numpy as np

from sagsim.plugins.rows import Rows


class States:
    """Writable arrays that follow a set of vehicles as they enter and leave."""

    def __init__(self, count: int = 0) -> None:
        self.columns: list[str] = []  # the states that end up in the table of vehicles
        self.ready: dict[str, np.ndarray] = {}
        self._rows = Rows(count)
        self._filled: dict[str, int] = {}

    def __bool__(self) -> bool:
        return bool(self._filled)

    def fill(self, name: str, initial: Any) -> np.ndarray:
        """The array of a state, after giving the initial value to each vehicle that is new to it."""
        count = self._rows.count
        filled = self._filled.get(name)
        if filled is None or filled < count:
            new = slice(filled or 0, None)
            value = np.asarray(initial(new) if callable(initial) else initial)
            if value.ndim and len(value) != count - (new.start if callable(initial) else 0):
                raise ValueError(f'the initial value of state "{name}" has {len(value)} rows for {count} cars')
            if filled is None:
                # A whole number means a float: state("timer", 0) += 0.1 must not round to nothing.
                plain = isinstance(initial, int) and not isinstance(initial, bool)
                dtype = float if plain else object if value.dtype.kind == "U" else value.dtype
                self._rows.add(name, dtype, value.shape[1:])
            self._filled[name] = count
            self.ready[name] = array = self._rows[name]
            array[new] = value[new] if value.ndim and not callable(initial) else value
        else:
            self.ready[name] = array = self._rows[name]
        return array

    def resize(self, count: int) -> None:
        """Make room for vehicles that have entered."""
        if count != self._rows.count:
            self._rows.grow(count - self._rows.count)
            self.ready.clear()

    def known(self, name: str) -> np.ndarray:
        """A state's values for the vehicles that have one, which are the first rows."""
        return self._rows[name][: self._filled[name]]

    def remove(self, rows: np.ndarray) -> None:
        for name, filled in self._filled.items():
            self._filled[name] -= len(rows) if filled == self._rows.count else int(np.searchsorted(rows, filled))
        self._rows.remove(rows)
        self.ready.clear()
