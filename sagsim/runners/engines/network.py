"""An existing SUMO network, on which SUMO keeps right of way, signals, stops and lane changes.

A command reaches SUMO in one of two ways. Set outright, a speed overrides the slowing by which SUMO's drivers find
and make gaps, and merges lock up. Set as the vehicle's top speed it does not, but SUMO then sees nothing to gain by
overtaking. So it is set outright until SUMO would rather go slower, and as the top speed while that lasts. A command
that SUMO does not carry out counts as capped.
"""

from pathlib import Path
from typing import Any

import numpy as np

from sagsim.plugins.errors import InputError
from sagsim.runners.engines.base import Engine
from sagsim.runners.engines.network_demand import NetworkDemand, open_network
from sagsim.runners.engines.session import EngineOptions, Session
from sagsim.runners.fleet import Fleet
from sagsim.runners.ledger import Ledger
from sagsim.runners.roster import LEFT_TO_SUMO
from sagsim.runners.scenario import Scenario

_SIGHT = 200.0  # m over which a leader is sought beyond the own lane
_CREEP = 1e-7  # m/s: SUMO divides by a top speed, so it is never 0
_OBEYED = 0.005  # m/s: in a queue, SUMO keeps a millimetre more than asked, which is no capped command
_RESEND = 1e-6  # m/s: SUMO holds a speed, so one that changed by less is not sent again
_YIELDING = 2.0  # s for which a vehicle stays on its top speed after SUMO last wanted it slower
_LIMITS_EVERY = 10  # steps between readings of the speed limits, which signs can change


class NetworkEngine(Engine):
    def __init__(
        self, scenario: Scenario, fleet: Fleet, ledger: Ledger, options: EngineOptions, results: Path | None
    ) -> None:
        super().__init__(scenario, fleet, ledger)
        self.name = options.name
        self.shows_control = options.gui and bool(scenario.controllers)
        self._network = network = open_network(scenario)
        self.road = network.road
        self.warnings += network.warnings
        if scenario.section.start is not None:
            self.default_section_end = self.road.length
        for key, position in scenario.section:
            if position is not None and position > self.road.length:
                raise InputError(
                    f"section.{key} = {position:g} lies past the corridor's end at {self.road.length:.0f} m."
                )
        self._demand = NetworkDemand(scenario, network, fleet.roster)
        self._session = Session(options, results)
        self._limits = network.speed_limit.copy()
        self._nowhere = network.place_of[""]
        self._row_of: dict[str, int] = {}
        self._names: list[str] = []
        self._commands = self._capped = self._steps = 0

    def start(self) -> None:
        session = self._session
        self._link = link = session.open(self._demand.write_files(session.make_folder()))
        with session.watching(0):
            if session.options.attach:
                problem = session.attached_mismatch(self._scenario)
                if problem or not self._network.place_of.keys() >= set(link.api.lane.getIDList()):
                    raise session.wrong_sumo(problem or "has another network")
            self._settle(link.api.vehicle.getIDList())

    def advance(self) -> None:
        fleet = self._fleet
        self._integrate(fleet.command)
        wanted = fleet.next_speed.copy()
        ours = (fleet.read(LEFT_TO_SUMO) == 0) & (fleet.place != self._nowhere)
        outright = ours & (fleet.yields_until <= self._time)
        with self._session.watching(self._time):
            self._send(ours, outright, wanted)
            self._link.step()
            obliged = ours & self._read_back()
            preferred = fleet.next_speed.copy()
            asked = (obliged & outright & (wanted > _OBEYED)).nonzero()[0]
            preferred[asked] = self._link.get("SpeedWithoutTraCI", fleet.read("sumo_name")[asked].tolist())
        fleet.yields_until[obliged & (preferred < wanted - _OBEYED)] = self._time + self._step + _YIELDING
        fleet.yields_until[fleet.next_speed > wanted + _OBEYED] = 0  # a top speed cannot make it brake hard
        self._commands += int(obliged.sum())
        self._capped += int((obliged & (np.abs(fleet.next_speed - wanted) > _OBEYED)).sum())

    def _send(self, ours: np.ndarray, outright: np.ndarray, wanted: np.ndarray) -> None:
        fleet = self._fleet
        speed = np.where(outright, wanted, -1.0)  # -1 hands the speed back to SUMO
        top_speed = np.where(outright, fleet.read("driver.desired_speed"), np.maximum(wanted, _CREEP))
        for variable, values, sent in (
            ("Speed", speed, fleet.sent_speed),
            ("MaxSpeed", top_speed, fleet.sent_top_speed),
        ):
            rows = (ours & (np.abs(values - sent) > _RESEND)).nonzero()[0]
            sent[rows] = values[rows]
            self._link.set(variable, fleet.read("sumo_name")[rows].tolist(), sent[rows].tolist())

    def _read_back(self) -> np.ndarray:
        """Fill in the next state. Gives which vehicles simply drove, and did not arrive, park or teleport."""
        fleet, simulation = self._fleet, self._link.api.simulation
        self._arrived = np.unique(self._rows_of(simulation.getArrivedIDList()))
        here = np.ones(fleet.count, bool)
        here[self._arrived] = False
        names = fleet.read("sumo_name")[here].tolist() if len(self._arrived) else self._names
        place, along, speed = fleet.place.copy(), fleet.along.copy(), fleet.speed.copy()
        place[here], along[here], speed[here] = self._states_of(names)
        steady = here & (place != self._nowhere) & (fleet.place != self._nowhere)
        steady[self._rows_of((*simulation.getStartingTeleportIDList(), *simulation.getEndingTeleportIDList()))] = False
        fleet.next_speed[:] = np.where(steady, speed, fleet.speed)
        fleet.realised[:] = (fleet.next_speed - fleet.speed) / self._step
        self._integrate(fleet.realised)
        if np.isfinite(self.road.length):
            position = self._positions(place, along)
            known = steady & (position >= fleet.position)
            fleet.next_position[known] = position[known]
            at_the_end = ~here & (fleet.next_position > self.road.length - fleet.length)
            fleet.next_position[at_the_end] = np.maximum(fleet.next_position[at_the_end], self.road.length)
        else:
            position = fleet.next_position
        fleet.lane_changes[:] += (
            steady & (place != fleet.place) & (self._network.edge[place] == self._network.edge[fleet.place])
        )
        self._next = place, along, speed, position
        return steady

    def observe(self, time: float) -> None:
        fleet = self._fleet
        self._time = time
        self._steps += 1
        fleet.place[:], fleet.along[:], fleet.speed[:], fleet.position[:] = self._next
        fleet.acceleration[:] = fleet.realised
        if len(self._arrived):
            self._leave(self._arrived)
        with self._session.watching(time):
            simulation = self._link.api.simulation
            gone = set(simulation.getArrivedIDList())
            self._settle(
                [name for name in simulation.getDepartedIDList() if name not in gone], bool(len(self._arrived))
            )

    def _settle(self, entered: Any, any_left: bool = False) -> None:
        fleet, network, api = self._fleet, self._network, self._link.api
        for name, place, along, speed in zip(entered, *self._states_of(entered), strict=True):
            number, factor, burns_fuel = self._demand.take_in(api, name, self._time)
            position = self._positions(place, along) if np.isfinite(self.road.length) else 0.0
            fleet.add(number, 0, float(position), speed, np.inf)
            fleet.place[-1], fleet.along[-1], fleet.speed_factor[-1], fleet.has_engine[-1] = (
                place,
                along,
                factor,
                burns_fuel,
            )
            fleet.sent_speed[-1] = -1.0
            self._ledger.entered[number] = self._time
        if entered or any_left:
            self._names = fleet.read("sumo_name").tolist()
            self._row_of = dict(zip(self._names, range(fleet.count), strict=True))
        if self._steps % _LIMITS_EVERY == 0:
            for place in np.unique(fleet.place[fleet.place != self._nowhere]).tolist():
                self._limits[place] = api.lane.getMaxSpeed(network.lane_ids[place])
        fleet.lane[:], fleet.grade[:] = network.index[fleet.place], network.grade(fleet.place, fleet.along)
        fleet.speed_limit[:] = np.maximum(self._limits[fleet.place] * fleet.speed_factor, 0.01)
        fleet.engine_on[:] = fleet.has_engine * (fleet.place != self._nowhere)
        fleet.rank[np.argsort(-fleet.position)] = np.arange(fleet.count)
        self._find_leaders()
        self.expects_more = api.simulation.getMinExpectedNumber() > 0

    def _find_leaders(self) -> None:
        """Within a lane, by sorting. Only the first vehicle of each lane has to ask SUMO."""
        fleet = self._fleet
        order = np.lexsort((-fleet.along, fleet.place))
        follows = fleet.place[order[1:]] == fleet.place[order[:-1]]
        leader = np.full(fleet.count, -1)
        leader[order[1:][follows]] = order[:-1][follows]
        gap = fleet.along[leader] - fleet.length[leader] - fleet.along
        first = ((leader < 0) & (fleet.place != self._nowhere)).nonzero()[0]
        found = self._link.leaders(fleet.read("sumo_name")[first].tolist(), _SIGHT)
        leader[first] = [self._row_of.get(name, -1) for name, _ in found]
        gap[first] = [distance for _, distance in found] + fleet.read("sumo_min_gap")[first]
        # What overlaps is beside it or crosses its path in a junction. SUMO settles who goes first.
        leader[~(gap >= 0) | (fleet.place == self._nowhere) | (leader == np.arange(fleet.count))] = -1
        fleet.leader[:], fleet.gap[:] = leader, np.where(leader >= 0, gap, np.inf)
        fleet.leader_speed[:] = np.where(leader >= 0, fleet.speed[leader], fleet.speed)

    def _states_of(self, names: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        link, count = self._link, len(names)
        place = np.fromiter(map(self._network.place_of.__getitem__, link.get("LaneID", names)), np.int64, count)
        along, speed = (np.fromiter(link.get(variable, names), float, count) for variable in ("LanePosition", "Speed"))
        on_road = place != self._nowhere
        return place, np.where(on_road, along, 0.0), np.where(on_road, np.maximum(speed, 0.0), 0.0)

    def _positions(self, place: Any, along: Any) -> np.ndarray:
        network = self._network
        return np.where(network.on_corridor[place], network.start[place] + network.scale[place] * along, np.nan)

    def _rows_of(self, names: Any) -> np.ndarray:
        return np.array([self._row_of[name] for name in names if name in self._row_of], np.int64)

    def show_control(self, acting: np.ndarray) -> None:
        with self._session.watching(self._time):
            self._session.mark(self._fleet.read("sumo_name")[acting], self._fleet.read("sumo_name"))

    @property
    def part_done(self) -> float:
        return 0.0 if self._scenario.general.duration else 0.99 * super().part_done

    def figures(self) -> dict[str, Any]:
        with self._session.watching(self._time):
            figures = self._session.figures()
            waiting = len(self._link.api.simulation.getPendingVehicles())
        self.collisions = figures["sumo_collisions"]
        share = self._capped / max(self._commands, 1)
        return {
            "collisions": self.collisions,
            **figures,
            "waiting_to_enter": waiting,
            "capped_commands": self._capped,
            "capped_share": share,
        }

    def close(self) -> None:
        self._session.close()
