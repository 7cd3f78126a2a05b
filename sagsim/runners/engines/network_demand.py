"""The vehicles of an existing network: the files that bring them, and taking each in as it departs."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from sagsim.networks.sumo_config import read_config, real_path
from sagsim.networks.sumo_copy import WorkingCopy
from sagsim.networks.sumo_network import MAX_NETWORK_BYTES, Network, route_between
from sagsim.networks.sumo_road import element, write_xml
from sagsim.networks.text import check_file, sumo_id
from sagsim.plugins.errors import InputError
from sagsim.runners import schema
from sagsim.runners.demand import generate
from sagsim.runners.engines import sumo_files
from sagsim.runners.engines.session import CONFIG
from sagsim.runners.roster import LEFT_TO_SUMO, Roster
from sagsim.runners.scenario import Scenario

# The classes that sagsim drives. Trams, bicycles, mopeds, emergency vehicles and the like stay SUMO's.
_DRIVEN = set(
    (
        "passenger private taxi hov evehicle vip army authority delivery truck trailer bus coach motorcycle custom1 "
        "custom2"
    ).split()
)
_BURNS_FUEL = _DRIVEN - {"evehicle"} | {"emergency", "moped"}
# SUMO's own time gap is lowered to the shortest that an ACC keeps, so that it caps little. It also sets the gaps
# into which SUMO changes lanes, and with less than this, merges jam more often.
_SAFE_TIME_GAP = 0.8  # s
_SAFELY = 25  # speed mode: keep the safe speed, right of way and red lights
_FLOW = "flow.rou.xml"


def open_network(scenario: Scenario) -> Network:
    road = scenario.road
    assert isinstance(road, schema.SumoRoad)
    try:
        paths = read_config(road.config).files("net-file") if road.config else [real_path(Path(str(road.network)))]
        check_file(paths[0], MAX_NETWORK_BYTES)
        return _network(
            paths[0], paths[0].stat().st_mtime_ns, road.corridor, road.grade and tuple(road.grade), road.smoothing
        )
    except InputError as error:
        raise InputError(f"road: {error}") from None


@lru_cache(maxsize=4)  # a baseline and the runs of a sweep use the same
def _network(path: Path, _modified: int, corridor: Any, grade: Any, smoothing: float) -> Network:
    return Network(path, corridor, grade and list(grade), smoothing)


class NetworkDemand:
    def __init__(self, scenario: Scenario, network: Network, roster: Roster) -> None:
        self._scenario, self._roster = scenario, roster
        self._types: dict[str, tuple[dict[str, float], str]] = {}
        self._flow = isinstance(scenario.demand, schema.FlowDemand)
        if isinstance(scenario.demand, schema.FlowDemand):
            try:
                self._route = (
                    route_between(network.net, *scenario.demand.edges) if scenario.demand.edges else network.edges
                )
            except InputError as error:
                raise InputError(f"demand.edges: {error}") from None
            self._lanes = [lane.getIndex() for lane in self._route[0].getLanes() if lane.allows("passenger")]
            length = sum(edge.getLength() for edge in self._route)
            self._starts = generate(scenario, replace(network.road, lanes=len(self._lanes), length=length), roster)

    def write_files(self, folder: Path) -> list[str]:
        """Gives SUMO's arguments."""
        scenario, road, copy = self._scenario, self._scenario.road, WorkingCopy(folder)
        assert isinstance(road, schema.SumoRoad)
        routes = getattr(scenario.demand, "routes", [])
        options: dict[str, Any] = {}
        begin = 0.0
        if road.config:
            config = read_config(road.config)
            options = copy.options_of(config, ("route-files",) if routes or self._flow else ())
            begin = config.time("begin", 0)
        else:
            options["net-file"] = copy.add(real_path(Path(str(road.network))), may_name_files=False)
        if routes:
            options["route-files"] = ",".join(copy.add(real_path(path)) for path in routes)
        if self._flow:
            self._write_flow(folder, begin)
            options["route-files"] = _FLOW
        sumo_files.write_view(folder, None)
        options |= sumo_files.timing_options(scenario) | {
            "gui-settings-file": sumo_files.VIEW,
            "xml-validation": "never",
        }
        options["end"] = begin + scenario.general.duration if scenario.general.duration else -1
        options["collision.mingap-factor"] = 0  # only touching is a collision, whatever gap a driver keeps
        sumo_files.write_config(folder / CONFIG, options)
        return ["-c", str(folder / CONFIG), "--end", "-1"]

    def _write_flow(self, folder: Path, begin: float) -> None:
        roster = self._roster
        children = [
            sumo_files.vehicle_type(sumo_id(name), vehicle, vehicle.sumo_model or "Krauss")
            for name, vehicle in self._scenario.vehicles.items()
        ]
        children.append(element("route", {"id": "sagsim", "edges": " ".join(edge.getID() for edge in self._route)}))
        for name, type_name, due, lane in zip(
            roster.rows["name"], roster.rows["type"], roster.trait("due"), self._starts.lane, strict=True
        ):
            start = {"depart": f"{begin + due:.3f}", "departLane": self._lanes[lane], "departSpeed": "max"}
            children.append(element("vehicle", {"id": name, "type": sumo_id(type_name), "route": "sagsim"} | start))
        write_xml(folder / _FLOW, "routes", children)

    def take_in(self, api: Any, name: str, time: float) -> tuple[int, float, bool]:
        """Ready a vehicle that has departed. Gives its id, its factor on speed limits, and whether it burns fuel."""
        roster, vehicle = self._roster, api.vehicle
        type_name = vehicle.getTypeID(name).partition("@")[0]  # after which SUMO names a vehicle's own copy
        own, kind = self._types.get(type_name) or self._read_type(api, type_name)
        due = time - vehicle.getDepartDelay(name)
        if not self._flow:
            roster.enrol_from_sumo(name, type_name, due, own, kind in _DRIVEN)
            roster.apply_controller_settings(slice(-1, None))
        elif not name.isdecimal():
            raise InputError(f"vehicle {name} comes from the network's own files, which a flow cannot be mixed with.")
        index = int(name) - 1 if self._flow else len(roster) - 1
        roster.trait("due")[index] = due
        if not roster.members(LEFT_TO_SUMO)[index]:
            vehicle.setTau(name, max(min(own["driver.time_gap"], _SAFE_TIME_GAP), self._scenario.general.step))
            vehicle.setImperfection(name, 0)
            vehicle.setSpeedMode(name, _SAFELY)
            # SUMO's safe speed also holds a vehicle to its type's acceleration.
            vehicle.setAccel(name, float(roster.trait("driver.max_acceleration")[index]))
            vehicle.setMinGap(name, float(roster.trait("driver.min_gap")[index]))
        elif self._flow or self._has_own_values(type_name):
            sumo_files.tell_parameters(vehicle, name, roster, index, own)
        roster.trait("sumo_min_gap")[index] = vehicle.getMinGap(name)
        return index + 1, vehicle.getSpeedFactor(name), kind in _BURNS_FUEL

    def _has_own_values(self, type_name: str) -> bool:
        table = self._scenario.vehicles.get(type_name, self._scenario.vehicles["default"])
        return table.sumo_model is not None and bool(table.driver.given or table.variation)

    def _read_type(self, api: Any, name: str) -> tuple[dict[str, float], str]:
        of_type = api.vehicletype
        own = {
            "length": of_type.getLength(name),
            "max_deceleration": of_type.getEmergencyDecel(name),
            "driver.desired_speed": of_type.getMaxSpeed(name),
            "driver.time_gap": of_type.getTau(name),
            "driver.min_gap": of_type.getMinGap(name),
            "driver.max_acceleration": of_type.getAccel(name),
            "driver.comfortable_deceleration": of_type.getDecel(name),
        }
        self._types[name] = own, of_type.getVehicleClass(name)
        return self._types[name]
