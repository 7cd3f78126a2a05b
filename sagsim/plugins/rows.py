"""Arrays with a row a vehicle, in order of entry."""

import numpy as np
from numpy.typing import DTypeLike

from sagsim.plugins.kernels import kernel


class Rows:
    """Named arrays that grow at the end and lose rows anywhere, with each column contiguous.

    Vehicles mostly leave in the order they came. A removal therefore moves the rows before it and advances the
    start, which costs little however many vehicles follow.
    """

    def __init__(self, count: int = 0) -> None:
        self.start = 0
        self.count = count
        self.buffers: dict[str, np.ndarray] = {}
        self._capacity = 2 * count + 16

    def add(self, name: str, dtype: DTypeLike, shape: tuple[int, ...] = ()) -> None:
        self.buffers[name] = np.zeros((self._capacity, *shape), dtype, order="F")

    def __getitem__(self, name: str) -> np.ndarray:
        return self.buffers[name][self.start : self.start + self.count]

    def grow(self, extra: int) -> bool:
        """Add rows at the end. True if that moved the buffers."""
        moved = self.start + self.count + extra > self._capacity
        if moved:
            self._capacity = 2 * (self.count + extra) + 16
            for name in self.buffers:
                old = self[name]
                self.add(name, old.dtype, old.shape[1:])
                self.buffers[name][: self.count] = old
            self.start = 0
        self.count += extra
        return moved

    def remove(self, rows: np.ndarray) -> None:
        """Take out the given rows, which must be in rising order."""
        gone = len(rows)
        if gone and rows[-1] >= gone:
            for buffer in self.buffers.values():
                if buffer.dtype.kind in "fib" and buffer.ndim <= 2:
                    _close_up(buffer.T.reshape(-1, self._capacity), self.start, rows)
                else:
                    before = buffer[self.start : self.start + rows[-1] + 1]
                    before[gone:] = np.delete(before, rows, axis=0)
        self.start += gone
        self.count -= gone


@kernel
def _close_up(columns: np.ndarray, start: int, removed: np.ndarray) -> None:
    for column in columns:
        target = start + removed[-1]
        upcoming = len(removed) - 1
        for row in range(removed[-1], -1, -1):
            if upcoming >= 0 and row == removed[upcoming]:
                upcoming -= 1
            else:
                column[target] = column[start + row]
                target -= 1
