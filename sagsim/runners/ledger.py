"""The table of vehicles, filled in as they enter and leave."""

from typing import TYPE_CHECKING

import numpy as np

from sagsim.plugins.errors import RunError
from sagsim.runners.roster import Roster

if TYPE_CHECKING:
    import pandas as pd


class Ledger:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._columns: dict[str, np.ndarray] = {}
        self._owners = dict.fromkeys(("id", "number", "type", "due_s", "entered_s", "left_s", "equipped"), "sagsim")

    def write(self, name: str, ids: np.ndarray, values: np.ndarray | float, owner: str = "sagsim") -> None:
        if self._owners.setdefault(name, owner) != owner:
            raise RunError(f'Both {self._owners[name]} and {owner} keep a column "{name}". Rename one.')
        column = self._columns.get(name)
        if column is None or len(column) < len(self._roster):
            numeric = np.asarray(values).dtype.kind in "fiu"
            longer = np.full(2 * len(self._roster), np.nan, float if numeric else object)
            if column is not None:
                longer[: len(column)] = column
            self._columns[name] = column = longer
        column[ids - 1] = values

    def column(self, name: str) -> np.ndarray:
        """By id - 1, and NaN where nothing was written."""
        column = self._columns.get(name, np.empty(0))[: len(self._roster)]
        return np.append(column, np.full(len(self._roster) - len(column), np.nan))

    def table(self, time: float) -> "pd.DataFrame":
        """A row for each vehicle that was due by the given time."""
        import pandas as pd

        roster = self._roster
        number = np.arange(1, len(roster) + 1)
        # A network's own vehicles go by their names in SUMO.
        own_names = roster.scenario.demand.kind == "sumo"
        columns = {"id": roster.rows["name"], "number": number} if own_names else {"id": number}
        equipped = np.full(len(roster), "", object)
        for name in roster.scenario.controllers:
            members = roster.members(f"controllers.{name}") == 1
            equipped[members] = [f"{before} {name}".lstrip() for before in equipped[members]]
        core = ("entered_s", "left_s")
        columns |= {"type": roster.rows["type"]} | {
            name: self.column(name) for name in self._columns if name not in core
        }
        columns |= {"due_s": roster.trait("due")} | {name: self.column(name) for name in core} | {"equipped": equipped}
        due = roster.trait("due") <= time + 1e-9
        return pd.DataFrame({name: values[due] for name, values in columns.items()})
