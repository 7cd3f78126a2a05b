"""A working copy of a user's SUMO files, whose outputs all go to one folder. The originals are only read."""

import gzip
import re
import shutil
import xml.etree.ElementTree as ET
import zlib
from functools import cache
from pathlib import Path

from sagsim.networks.sumo_config import SumoConfig
from sagsim.networks.sumo_network import MAX_NETWORK_BYTES
from sagsim.networks.sumo_programs import run_program
from sagsim.networks.text import check_file
from sagsim.plugins.errors import InputError

OUTPUTS = "outputs"
# sagsim starts, connects to, seeds and logs SUMO itself.
_DROPPED = re.compile(
    r"remote-port|num-clients|random|output-prefix|save-(configuration|template|schema)|error-log|help|version"
)
_READS_FILE = ("rerouter", "variableSpeedSign", "calibrator")  # on any other element, `file` is written
_DISCARDED = ("", "NUL", "nul", "/dev/null")
_NAMES_FILES = re.compile(rb"\s(file|dest|output|href)\s*=|\.file[\"']")


@cache
def _option_table() -> dict[str, tuple[str, str]]:
    """For each spelling of SUMO's options: its main name, and "input", "output" or "" by whether it names files."""
    text = run_program("sumo", ["--save-template", "stdout"], Path.cwd())
    table: dict[str, tuple[str, str]] = {}
    for topic in ET.fromstring(text[text.index("<?xml") : text.rindex(">") + 1]):
        for option in topic:
            reads = topic.tag in ("input", "gui_only") or re.search("input|astar|phemlight", option.tag)
            names_file = option.get("type") == "FILE" or option.tag.endswith((".file", "save-state.prefix"))
            role = "" if not names_file else "input" if reads else "output"
            table |= dict.fromkeys([option.tag, *option.get("synonymes", "").split()], (option.tag, role))
    return table


class WorkingCopy:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._names: dict[tuple[str, Path], str] = {}
        self._reserved = {"run.sumocfg", "view.xml", "types.add.xml", "flow.rou.xml", OUTPUTS}

    def options_of(self, config: SumoConfig, skipped: tuple[str, ...] = ()) -> dict[str, str]:
        """The configuration's options, naming copies of its inputs and new places for its outputs."""
        options = {}
        for spelling, value in config.options.items():
            name, role = _option_table().get(spelling, (spelling, ""))
            if _DROPPED.fullmatch(name) or name in skipped or (role and value in _DISCARDED):
                continue
            paths = config.files(spelling)
            if role == "output":
                value = ",".join(map(self._output, paths))
            elif role == "input":
                copied = name in ("net-file", "route-files", "additional-files")
                value = ",".join(
                    self.add(path, name != "net-file") if copied else str(path.absolute()) for path in paths
                )
            options[name] = value
        return options

    def add(self, path: Path, may_name_files: bool = True) -> str:
        """Copy an input file, and give its new name."""
        check_file(path, MAX_NETWORK_BYTES)
        known = ("", path.resolve()) in self._names
        name = self._name("", path)
        if known:
            return name
        try:
            data = path.read_bytes() if may_name_files else b""
            data = gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
            if _NAMES_FILES.search(re.sub(rb"<!--.*?-->", b"", data, flags=re.DOTALL).replace(b"\0", b"")):
                data = self._redirected(data, path.parent)
                (self._folder / name).write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)
            else:
                shutil.copyfile(path, self._folder / name)
        except (ET.ParseError, EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{path} is cut off or is not XML: {error}.") from None
        return name

    def _redirected(self, data: bytes, home: Path) -> bytes:
        root = ET.fromstring(data)
        for node in root.iter():
            for key, value in node.items():
                reads = key == "href" or (key == "file" and node.tag in _READS_FILE)
                writes = key in ("file", "dest", "output") or (key == "value" and node.get("key", "").endswith(".file"))
                if node.tag == "param" and node.get("key") == "file" and key == "value":  # a signal's own detectors
                    writes = True
                if value in _DISCARDED:
                    continue
                if reads:
                    node.set(key, self.add(home / value))
                elif key == "edgesFile":
                    node.set(key, str((home / value).absolute()))
                elif writes:
                    node.set(key, self._output(home / value))
        return ET.tostring(root, encoding="UTF-8", xml_declaration=True)

    def _output(self, path: Path) -> str:
        (self._folder / OUTPUTS).mkdir(exist_ok=True)
        return self._name(f"{OUTPUTS}/", path)

    def _name(self, prefix: str, path: Path) -> str:
        """A name of its own in the copy, without the commas and colons that mean something to SUMO."""
        key = prefix, path.resolve()
        if key not in self._names:
            name = re.sub(r"[,:%$]", "_", path.name)
            taken = {*self._names.values(), *self._reserved}
            self._names[key] = prefix + (f"{len(self._names)}-{name}" if prefix + name in taken else name)
        return self._names[key]
