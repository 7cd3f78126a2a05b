"""The vehicles that one plugin is given, and the states that follow them."""

import numpy as np

from sagsim.plugins.states import States
from sagsim.plugins.vehicles import Source, Vehicles
from sagsim.runners.fleet import Fleet
from sagsim.runners.ledger import Ledger


class Selection:
    def __init__(
        self,
        fleet: Fleet,
        ledger: Ledger,
        owner: str,
        group: str | None = None,
        borrow: bool = False,
        source: Source | None = None,
    ) -> None:
        self.rows: np.ndarray | None = None  # None for every vehicle
        self._fleet = fleet
        self._ledger = ledger
        self._owner = owner
        self._group = None if group is None or fleet.roster.is_everyone(group) else group
        self._borrow = borrow
        self._source = source or fleet
        self._states = States()
        self._version = -1
        self.lasting = borrow and self._group is None and source is None  # one view serves until the fleet changes
        fleet.before_removal.append(self._release)

    def vehicles(self) -> Vehicles:
        self._follow()
        return Vehicles(self._source, self.rows, self._states, self._borrow)

    def take(self, array: np.ndarray) -> np.ndarray:
        """These vehicles' part of an array that has a row for every vehicle."""
        return array if self.rows is None else array[self.rows]

    def keep_columns(self, own_rows: np.ndarray | slice = slice(None)) -> None:
        """Hand the vehicles' columns over to the results."""
        for name in self._states.columns:
            values = self._states.known(name)
            ids = self.take(self._fleet.id)[: len(values)]
            rows = (
                own_rows
                if isinstance(own_rows, slice) or own_rows[-1] < len(values)
                else own_rows[own_rows < len(values)]
            )
            self._ledger.write(name, ids[rows], values[rows], self._owner)

    def finish(self) -> None:
        self._follow()
        self.keep_columns()

    def _follow(self) -> None:
        fleet = self._fleet
        if self._version != fleet.version:
            self._version = fleet.version
            if self._group is not None:
                self.rows = fleet.read(self._group).nonzero()[0]
            self._states.resize(fleet.count if self.rows is None else len(self.rows))

    def _release(self, rows: np.ndarray) -> None:
        if not self._states:
            return
        self._follow()
        if self.rows is not None:
            rows = self.rows.searchsorted(rows[self._fleet.read(str(self._group))[rows] == 1])
        if len(rows):
            self.keep_columns(rows)
            self._states.remove(rows)
