"""An existing SUMO network: its lanes, the grade along each, and a corridor through it."""

import math
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path
from typing import Any
from xml.sax import SAXException

import numpy as np

from sagsim.networks.corridor import Corridor
from sagsim.networks.curves import MAX_GRADE, Points
from sagsim.networks.heights import IMPLAUSIBLE, grades_from_heights
from sagsim.networks.text import check_file
from sagsim.plugins.errors import InputError, nearest

MAX_NETWORK_BYTES = 2e9
_STRAIGHT = math.radians(50)  # a road carries on through a junction if it turns by less
_APART = 100.0  # m between two roads on the common axis


def read_net(path: Path) -> Any:
    """sumolib's view of a .net.xml file, which may be gzipped."""
    check_file(path, MAX_NETWORK_BYTES)
    return _read_net(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=2)
def _read_net(path: Path, _modified: int) -> Any:
    import sumolib

    try:
        net = sumolib.net.readNet(str(path), withInternal=True, lxml=False)
    except (SAXException, SyntaxError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} is cut off or is not XML: {error}.") from None
    except (KeyError, ValueError, IndexError, AttributeError, TypeError) as error:
        raise InputError(f"{path} is not a whole SUMO network: {error!r}.") from None
    if not net.getEdges(withInternal=False):
        raise InputError(f"{path} has no edges, so it is not a SUMO network. To convert it: sagsim network {path}")
    return net


def route_between(net: Any, first: str, last: str) -> list[Any]:
    """The edges of the quickest way for a car."""
    for name in (first, last):
        if not net.hasEdge(name) or net.getEdge(name).isSpecial():
            known = [edge.getID() for edge in net.getEdges(withInternal=False)]
            raise InputError(f'the network has no edge "{name}". {nearest(name, known)}')
    route, _ = net.getOptimalPath(net.getEdge(first), net.getEdge(last), fastest=True, vClass="passenger")
    if not route:
        raise InputError(f'no road leads a car from edge "{first}" to edge "{last}". Are they the right way round?')
    return list(route)


def through_roads(net: Any, taken: list[Any]) -> list[list[Any]]:
    """Every other edge, joined into roads that go straight on. Faster roads have the first pick."""
    used, roads = set(taken), []
    for edge in sorted(net.getEdges(withInternal=False), key=lambda edge: (-edge.getSpeed(), -edge.getLaneNumber())):
        if edge not in used:
            used.add(edge)
            before, after = (_carry_on(edge, used, forward) for forward in (False, True))
            roads.append([*before[::-1], edge, *after])
    return roads


def _carry_on(edge: Any, used: set[Any], forward: bool) -> list[Any]:
    road: list[Any] = []
    while True:
        others = [other for other in (edge.getOutgoing() if forward else edge.getIncoming()) if not other.isSpecial()]
        turns = {other: _turn(edge, other) if forward else _turn(other, edge) for other in others if other not in used}
        straight = [other for other, turn in turns.items() if turn < _STRAIGHT]
        if not straight:
            return road
        edge = min(straight, key=lambda other: (-other.getPriority(), turns[other]))
        used.add(edge)
        road.append(edge)


def _turn(before: Any, after: Any) -> float:
    (a, b), (c, d) = before.getLanes()[0].getShape()[-2:], after.getLanes()[0].getShape()[:2]
    angle = math.atan2(d[1] - c[1], d[0] - c[0]) - math.atan2(b[1] - a[1], b[0] - a[0])
    return abs((angle + math.pi) % (2 * math.pi) - math.pi)


def main_road(net: Any) -> list[Any]:
    """The road that is most like a motorway: long, fast and wide."""

    def weight(road: list[Any]) -> float:
        return sum(edge.getLength() * edge.getSpeed() ** 3 * edge.getLaneNumber() for edge in road)

    roads = [road for road in through_roads(net, []) if all(edge.allows("passenger") for edge in road)]
    if not roads:
        raise InputError("the network has no road for cars.")
    return max(roads, key=weight)


@dataclass
class Trace:
    """One road, measured from its start."""

    length: float = 0.0
    # Where each lane begins, and the metres of corridor for each of its own.
    lanes: dict[str, tuple[float, float]] = field(default_factory=dict)
    points: list[tuple[float, float, float, float]] = field(default_factory=list)  # position, x, y and height

    @classmethod
    def of(cls, net: Any, edges: list[Any]) -> "Trace":
        trace = cls()
        for edge, following in zip_longest(edges, edges[1:]):
            shape = np.array(edge.getLanes()[0].getShape3D())
            along = np.append(0, np.cumsum(np.linalg.norm(np.diff(shape, axis=0), axis=1)))
            position = trace.length + along * edge.getLength() / max(along[-1], 1e-9)
            trace.points += zip(position, *shape.T, strict=True)
            trace._lay([[lane] for lane in edge.getLanes()], edge.getLength())
            ways = [_across(net, link) for link in edge.getOutgoing().get(following, ()) if link.getViaLaneID()]
            if ways:
                trace._lay(ways, float(np.mean([sum(lane.getLength() for lane in way) for way in ways])))
        return trace

    def _lay(self, ways: list[list[Any]], length: float) -> None:
        """Lanes side by side differ a little in length, so each way is stretched to the common one."""
        for way in ways:
            scale, start = length / max(sum(lane.getLength() for lane in way), 1e-9), self.length
            for lane in way:
                self.lanes[lane.getID()] = start, scale
                start += scale * lane.getLength()
        self.length += length

    def heights(self) -> tuple[np.ndarray, np.ndarray]:
        position, _, _, height = np.array(self.points).T
        return position, height


def _across(net: Any, link: Any) -> list[Any]:
    """The lanes inside a junction that a connection runs over."""
    lanes = []
    while link is not None and link.getViaLaneID():
        lanes.append(net.getLane(link.getViaLaneID()))
        link = next(iter(lanes[-1].getOutgoing()), None)
    return lanes


class Network:
    """Arrays by lane. All roads lie end to end on one axis, the corridor first, so one look-up gives every grade."""

    def __init__(
        self, path: Path, corridor: tuple[str, str] | None, laid_over: Points | None, smoothing: float
    ) -> None:
        self.net = net = read_net(path)
        self.edges = route_between(net, *corridor) if corridor else []
        lanes = [lane for edge in net.getEdges() for lane in edge.getLanes()]
        self.lane_ids = [lane.getID() for lane in lanes]
        # The place after the last lane is nowhere, where a vehicle is while it parks or teleports.
        self.place_of = {name: place for place, name in enumerate([*self.lane_ids, ""])}
        edge_numbers = {edge: number for number, edge in enumerate(net.getEdges())}
        self.edge = np.array([*(edge_numbers[lane.getEdge()] for lane in lanes), -1])
        self.index = np.array([*(lane.getIndex() for lane in lanes), 0])
        self.speed_limit = np.array([*(lane.getSpeed() for lane in lanes), np.inf])
        self.start, self.scale = np.full(len(lanes) + 1, np.nan), np.zeros(len(lanes) + 1)
        self.on_corridor = np.zeros(len(lanes) + 1, bool)
        self.has_heights = any(point[2] for lane in lanes for point in lane.getShape3D())
        self.trace = Trace.of(net, self.edges)
        self.warnings: list[str] = []
        self._smoothing = smoothing
        self._steep: list[float] = []
        points = (laid_over or self._grades_of(self.trace)) if corridor else [(0.0, 0.0)]
        self.road = self._corridor(points) if corridor else Corridor(points, math.inf)
        self._join(lanes)
        if not self.has_heights and laid_over is None:
            self.warnings.append(
                "The network has no heights, so it is flat. Lay a profile over a corridor with road.grade."
            )
        if self._steep:
            self.warnings.append(
                f"The network has implausible heights: {len(self._steep):,} stretches are steeper than "
                f"{IMPLAUSIBLE:.0%}, up to {max(self._steep):.0%}. They count for little in the grade, which is "
                f"smoothed over {smoothing:g} m."
            )

    def grade(self, place: np.ndarray, along: np.ndarray) -> np.ndarray:
        return np.interp(self.start[place] + self.scale[place] * along, self._knots, self._grades)

    def _corridor(self, points: Points) -> Corridor:
        metres = [max(round(edge.getLength()), 1) for edge in self.edges]
        lanes = np.median(np.repeat([edge.getLaneNumber() for edge in self.edges], metres))
        limit = np.median(np.repeat([edge.getSpeed() for edge in self.edges], metres))
        return Corridor(points, self.trace.length, int(lanes), speed_limit=float(limit))

    def _grades_of(self, trace: Trace) -> Points:
        position, height = trace.heights()
        if not np.ptp(height) or trace.length < 1:
            return [(0.0, 0.0)]
        slopes = np.abs(np.diff(height)) / np.maximum(np.diff(position), 1.0)
        self._steep += slopes[slopes > IMPLAUSIBLE].tolist()
        knots, grades = grades_from_heights(position, height, self._smoothing)
        return list(zip(knots.tolist(), grades.clip(-MAX_GRADE, MAX_GRADE).tolist(), strict=True))

    def _join(self, lanes: list[Any]) -> None:
        others = [Trace.of(self.net, road) for road in through_roads(self.net, self.edges)] if self.has_heights else []
        knots, grades, origin = [[-_APART]], [[0.0]], 0.0  # type: list[Any], list[Any], float
        for trace in (self.trace, *others):
            profile = self.road if trace is self.trace else Corridor(self._grades_of(trace), trace.length)
            within = np.union1d(profile.knots.clip(0, trace.length), [0, trace.length])
            knots.append(origin + within)
            grades.append(profile.grade(within))
            for name, (start, scale) in trace.lanes.items():
                place = self.place_of[name]
                self.start[place], self.scale[place], self.on_corridor[place] = (
                    origin + start,
                    scale,
                    trace is self.trace,
                )
            origin += trace.length + _APART
        self._knots, self._grades = np.concatenate(knots), np.concatenate(grades)
        # A turn inside a junction keeps the grade of the lane that it comes from.
        for lane in (lane for lane in lanes if not lane.getEdge().isSpecial()):
            place = self.place_of[lane.getID()]
            for inner in (inner for link in lane.getOutgoing() for inner in _across(self.net, link)):
                if np.isnan(self.start[self.place_of[inner.getID()]]):
                    self.start[self.place_of[inner.getID()]] = self.start[place] + self.scale[place] * lane.getLength()
        self.start[np.isnan(self.start)] = -_APART
