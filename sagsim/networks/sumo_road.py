"""A corridor or a ring, written as a SUMO network with heights."""

import re
import tempfile
import xml.etree.ElementTree as ET
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sagsim.networks.corridor import Corridor
from sagsim.networks.sumo_programs import run_program

NETWORK = "road.net.xml"
_NO_LIMIT = 100.0  # m/s: SUMO needs some limit, and no driver may want more than this
_RUN_OUT = 0.2  # m: SUMO takes a vehicle off 0.1 m before the end, and must not do so before sagsim does


@dataclass(frozen=True)
class Layout:
    """How positions lie on the edges. A corridor is one edge, since SUMO is slower on many; a ring is two."""

    edges: tuple[str, ...]
    edge_length: float
    origin: float  # the position at which the first edge begins

    @classmethod
    def of(cls, road: Corridor) -> "Layout":
        if road.ring:
            return cls(("first-half", "second-half"), round(road.length / 2, 9), 0.0)
        return cls(("road",), round(road.length - road.start + _RUN_OUT, 9), road.start)

    def place(self, position: float) -> tuple[int, float]:
        """The index of the edge, and the metres along it."""
        edge = min(int((position - self.origin) // self.edge_length), len(self.edges) - 1)
        return edge, position - self.origin - edge * self.edge_length


def write_xml(path: Path, root: str, children: Iterable[ET.Element]) -> None:
    tree = ET.Element(root)
    tree.extend(children)
    ET.indent(tree)
    path.write_bytes(ET.tostring(tree, encoding="UTF-8", xml_declaration=True) + b"\n")


def element(tag: str, attributes: Mapping[str, Any], *children: ET.Element) -> ET.Element:
    node = ET.Element(tag, {name: str(value) for name, value in attributes.items()})
    node.extend(children)
    return node


def drop_timestamp(path: Path) -> None:
    """Remove the comment with which SUMO dates a file, so that a repeated run gives the same bytes."""
    path.write_bytes(re.sub(rb"<!-- generated on .*?-->\s*", b"", path.read_bytes(), count=1, flags=re.DOTALL))


def write_network(road: Corridor, folder: Path) -> Layout:
    layout = Layout.of(road)
    nodes: dict[str, ET.Element] = {}
    edges = []
    for index, name in enumerate(layout.edges):
        start = layout.origin + index * layout.edge_length
        shape = _shape(road, start, start + layout.edge_length)
        ends = [str(index), str((index + 1) % 2)]
        for node, (x, y, z) in zip(ends, (shape[0], shape[-1]), strict=True):
            nodes.setdefault(node, element("node", {"id": node, "x": f"{x:.6f}", "y": f"{y:.6f}", "z": f"{z:.6f}"}))
        attributes = {
            "id": name,
            "from": ends[0],
            "to": ends[1],
            "numLanes": road.lanes,
            "speed": min(road.speed_limit, _NO_LIMIT),
            "length": layout.edge_length,  # netconvert would measure along the slope
            "spreadType": "center",
            "shape": " ".join(f"{x:.6f},{y:.6f},{z:.6f}" for x, y, z in shape),
        }
        edges.append(element("edge", attributes))
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        write_xml(scratch / "nodes.xml", "nodes", nodes.values())
        write_xml(scratch / "edges.xml", "edges", edges)
        options = "--precision 9 --no-internal-links --no-turnarounds --offset.disable-normalization"
        run_program("netconvert", f"-n nodes.xml -e edges.xml -o {NETWORK} {options} -X never".split(), scratch)
        drop_timestamp(scratch / NETWORK)
        (folder / NETWORK).write_bytes((scratch / NETWORK).read_bytes())
    return layout


def _shape(road: Corridor, start: float, end: float) -> np.ndarray:
    if not road.ring:
        position = road.shape_positions(start, end)
        return np.column_stack([position, np.zeros_like(position), road.height(position)])
    position = np.linspace(start, end, int(np.clip((end - start) / 10, 32, 2000)) + 1)
    angle, radius = 2 * np.pi * position / road.length, road.length / (2 * np.pi)
    return np.column_stack([radius * np.sin(angle), -radius * np.cos(angle), road.height(position)])
