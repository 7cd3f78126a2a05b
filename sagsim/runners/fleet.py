"""The vehicles that are on the road, as arrays with a row each."""

from collections.abc import Callable

import numpy as np

from sagsim.plugins.errors import nearest
from sagsim.plugins.rows import Rows
from sagsim.runners.roster import Roster

_FLOATS = (
    "position speed acceleration grade speed_limit gap leader_speed desired proposed command realised "
    "next_position next_speed lapped sent_speed"
).split()
_INTS = "id lane ghost_lane lane_changes leader ghost_leader rank overlapping sent_lane place".split()


class Fleet:
    """Engines and the loop write to the attributes; plugins get read(). Both are stale once `version` changes."""

    position: np.ndarray
    speed: np.ndarray
    acceleration: np.ndarray
    length: np.ndarray
    max_deceleration: np.ndarray
    grade: np.ndarray
    speed_limit: np.ndarray
    gap: np.ndarray
    leader_speed: np.ndarray
    desired: np.ndarray
    proposed: np.ndarray
    command: np.ndarray
    realised: np.ndarray
    next_position: np.ndarray
    next_speed: np.ndarray
    lapped: np.ndarray  # m taken off the position at a ring's seam
    id: np.ndarray
    lane: np.ndarray
    ghost_lane: np.ndarray
    lane_changes: np.ndarray
    leader: np.ndarray
    ghost_leader: np.ndarray
    rank: np.ndarray  # from downstream, at the last sort
    overlapping: np.ndarray  # 1 while in a collision with the leader
    sent_speed: np.ndarray  # what SUMO was last told
    sent_lane: np.ndarray
    place: np.ndarray  # on a network, the index of the lane

    def __init__(self, roster: Roster) -> None:
        self.roster = roster
        self.count = 0
        self.version = 0
        self.before_removal: list[Callable[[np.ndarray], None]] = []
        self.aliases: dict[str, str] = {}
        self._names = {"floats": _FLOATS + roster.traits, "ints": _INTS + roster.groups}
        self._rows = Rows()
        self._rows.add("floats", float, (len(self._names["floats"]),))
        self._rows.add("ints", np.int64, (len(self._names["ints"]),))
        self._views: dict[str, np.ndarray] = {}
        self._attributes: list[str] = []
        self._split_columns()

    def __getattr__(self, name: str) -> np.ndarray:
        # Views are made when first used after a change, as most steps use few of them.
        rows = self._rows
        self.__dict__[name] = view = self._columns[self.aliases.get(name, name)][rows.start : rows.start + rows.count]
        self._attributes.append(name)
        return view

    def read(self, name: str) -> np.ndarray:
        view = self._views.get(name)
        if view is None:
            column = self._read_only.get(self.aliases.get(name, name))
            if column is None:
                view = self._derive(name)
                view.setflags(write=False)
            else:
                view = column[self._rows.start : self._rows.start + self.count]
            self._views[name] = view
        return view

    def add(self, ids: np.ndarray, lane: np.ndarray, position: np.ndarray, speed: np.ndarray) -> None:
        """Put vehicles of the roster on the road, as the last rows."""
        first = self._rows.start + self.count
        if self._rows.grow(len(ids)):
            self._split_columns()
            first = self.count
        new = slice(first, first + len(ids))
        floats, ints = self._rows.buffers["floats"][new], self._rows.buffers["ints"][new]
        floats[:, len(_FLOATS) :] = self.roster.rows["traits"][ids - 1]
        ints[:, len(_INTS) :] = self.roster.rows["groups"][ids - 1]
        column = self._columns
        column["id"][new], column["lane"][new], column["position"][new], column["speed"][new] = (
            ids,
            lane,
            position,
            speed,
        )
        for name in ("ghost_lane", "leader", "ghost_leader", "rank"):
            column[name][new] = -1
        self._changed()

    def remove(self, rows: np.ndarray) -> None:
        for listener in self.before_removal:
            listener(rows)
        self._rows.remove(rows)
        self._changed()

    def _derive(self, name: str) -> np.ndarray:
        if name == "row":
            return np.arange(self.count)
        if name == "name" and self.roster.scenario.demand.kind != "sumo":
            return self.id.view()
        if name in ("name", "sumo_name", "type"):
            return self.roster.rows[name.removeprefix("sumo_")][self.id - 1]
        parameters = [key.removeprefix("driver.") for key in self._columns if key.startswith("driver.")]
        wanted = name.removeprefix("driver.")
        raise KeyError(f"no driver here has a numeric parameter {wanted}. {nearest(wanted, parameters)}")

    def _split_columns(self) -> None:
        buffers = self._rows.buffers
        self._columns = {
            name: buffers[block][:, index] for block, names in self._names.items() for index, name in enumerate(names)
        }
        self._read_only = {name: column.view() for name, column in self._columns.items()}
        for column in self._read_only.values():
            column.setflags(write=False)

    def _changed(self) -> None:
        self.count = self._rows.count
        self.version += 1
        self._views.clear()
        for name in self._attributes:
            del self.__dict__[name]
        self._attributes.clear()
