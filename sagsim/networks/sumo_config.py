"""Reading a user's .sumocfg file."""

import xml.etree.ElementTree as ET
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sagsim.networks.sumo_programs import sumo_home
from sagsim.networks.text import check_file
from sagsim.plugins.errors import InputError

_SUMO_SEED = 23423  # its default
_SHORT = {"n": "net-file", "net": "net-file", "r": "route-files", "routes": "route-files", "b": "begin", "e": "end"}
_SHORT |= {"a": "additional-files", "additional": "additional-files", "g": "gui-settings-file"}


def real_path(path: Path) -> Path:
    """A scenario's path, where "sumo:tools/..." stands for a file that ships with SUMO."""
    text = path.as_posix()
    return sumo_home() / text.removeprefix("sumo:") if text.startswith("sumo:") else path


def seconds(text: str) -> float:
    """A time as SUMO writes it: seconds, or [days:]hours:minutes:seconds."""
    return sum(float(part) * size for part, size in zip(text.split(":")[::-1], (1, 60, 3600, 86400), strict=False))


@dataclass(frozen=True)
class SumoConfig:
    path: Path
    options: dict[str, str]

    def files(self, option: str) -> list[Path]:
        names = [name.strip().replace("\\", "/") for name in self.options.get(option, "").split(",")]
        return [self.path.parent / name for name in names if name]

    def input_files(self) -> list[Path]:
        inputs = ("net-file", "route-files", "additional-files", "weight-files", "load-state", "gui-settings-file")
        return [path for option in inputs for path in self.files(option)]

    def time(self, option: str, default: float) -> float:
        try:
            return seconds(self.options[option]) if option in self.options else default
        except ValueError:
            raise InputError(f'{self.path}: {option} = "{self.options[option]}" is not a time.') from None

    def timing(self) -> dict[str, Any]:
        """The scenario keys that this configuration settles."""
        ballistic = self.options.get("step-method.ballistic", "").lower() in ("true", "1", "yes", "on", "t", "x")
        keys: dict[str, Any] = {
            "step": self.time("step-length", 1),
            "integration": "ballistic" if ballistic else "euler",
        }
        if self.time("end", -1) > 0:
            keys["duration"] = self.time("end", -1) - self.time("begin", 0)
        seed = self.options.get("seed", "")
        return keys | {"seed": int(seed) if seed.isdecimal() else _SUMO_SEED}


def read_config(given: Path) -> SumoConfig:
    path = real_path(given)
    check_file(path, 20e6)
    try:
        root = ET.parse(path).getroot()
    except ET.ParseError as error:
        raise InputError(f"{path} is cut off or is not XML: {error}.") from None
    options = {}
    for node in root.iter():
        value = node.get("value", node.get("v", (node.text or "").strip() or None))
        if value is not None and not len(node):
            options[_SHORT.get(node.tag, node.tag)] = value
    if not options.get("net-file"):
        raise InputError(f"{path} names no net-file, so it is not a SUMO configuration.")
    return SumoConfig(path, options)
