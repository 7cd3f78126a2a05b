"""Results on disk: never half written, and never over earlier ones."""

import itertools
import json
import logging
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from sagsim.networks.corridor import Corridor
from sagsim.networks.text import read_text
from sagsim.plugins.errors import InputError, RunError
from sagsim.runners.results import Result, as_json
from sagsim.runners.scenario import Scenario
from sagsim.runners.schema import FORMAT

_log = logging.getLogger("sagsim")
SUMMARY = "summary.json"
BASELINE = "baseline"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def unused_folder(name: str) -> Path:
    """results/NAME, or the first of results/NAME-2, -3, ... that is free."""
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(path for path in (Path("results", name) for name in names) if not path.exists())


def check_free(out: Path) -> None:
    try:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise InputError(
                f"{out} already exists, and results are never overwritten. Give another --out, or delete it."
            )
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}.") from None


@contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A hidden folder to fill, which becomes `out` only if nothing goes wrong."""
    check_free(out)
    target = out.resolve()
    # An empty folder that is there already may be a mount or someone's current folder, so it is filled, not replaced.
    home = target if target.exists() else target.parent
    stage = home / f".{target.name[:100]}.partial-{uuid.uuid4().hex[:8]}"
    try:
        stage.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    try:
        yield stage
        _publish(stage, target)
    except OSError as error:
        raise RunError(f"The results could not be written to {out}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _publish(stage: Path, target: Path) -> None:
    if stage.parent == target and len(list(target.iterdir())) == 1:
        for child in sorted(stage.iterdir(), key=lambda path: path.name == SUMMARY):
            child.rename(target / child.name)
    elif target.exists():  # another run got there first
        kept = stage.rename(target.with_name(f"{target.name}-{stage.name[-8:]}"))
        raise RunError(f"{target} appeared while this ran, so these results are in {kept}.")
    else:
        stage.rename(target)


def resumable(out: Path, kind: str) -> Path:
    """Make the folder of a sweep or a search, or take up an earlier one. Gives where its finished runs are kept."""
    kept = out / "runs"
    if not (kept / f".{kind}").is_file():
        check_free(out)
    elif (out / SUMMARY).exists():
        read_summary(out)
        _log.info("%s is taken up again: its finished runs are kept, and its tables and report are replaced.", out)
    try:
        kept.mkdir(parents=True, exist_ok=True)
        (kept / f".{kind}").touch()
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    return kept


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` only once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise RunError(f"{path} could not be written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def as_text(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value

    table = table.copy(deep=False)
    for index, dtype in enumerate(table.dtypes):
        if dtype.kind not in "fiub":
            table.isetitem(index, table.iloc[:, index].map(as_text))
    with replacing(path) as draft:
        table.rename(columns=as_text).to_csv(draft, index=False, lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    """A table as write_csv wrote it."""

    def restored(value: Any) -> Any:
        return value[1:] if isinstance(value, str) and value.startswith("'") and _FORMULA.match(value) else value

    try:
        table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    except pd.errors.EmptyDataError:
        return pd.DataFrame()
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    for name in table.columns[[dtype.kind not in "fiub" for dtype in table.dtypes]]:
        table[name] = table[name].map(restored)
    return table.rename(columns=restored)


def write_summary(summary: dict[str, Any], folder: Path) -> None:
    with replacing(folder / SUMMARY) as path:
        path.write_text(as_json(summary) + "\n", "utf-8")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder} is not a results folder: it has no {SUMMARY}.")
    try:
        summary = json.loads(read_text(path, 100e6))
        newer = summary["format"] > FORMAT
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or is not a summary that sagsim wrote.") from None
    if newer:
        raise InputError(
            f"{folder} has results of format {summary['format']}, and this sagsim reads format {FORMAT}. Upgrade it."
        )
    return summary


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """scenario.toml, with copies of its plugin files, so that running it repeats the run."""
    tables: dict[str, Any] = scenario.tables() | {"plugins": []}
    for number, (path, sources) in enumerate(scenario.registry.sources.items(), 1):
        home = Path("plugins", str(number))
        tables["plugins"].append((home / path.name).as_posix())
        for name, source in sources.items():
            (folder / home / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / home / name).write_bytes(source)
    with replacing(folder / "scenario.toml") as draft:
        draft.write_text(as_toml(tables), "utf-8")


def as_toml(tables: dict[str, Any]) -> str:
    pair = re.compile(r"\[\n\s+([-\d.e+]+),\n\s+([-\d.e+]+),\n\s*\]")
    return pair.sub(r"[\1, \2]", tomli_w.dumps(tables))


def road_table(road: Corridor) -> pd.DataFrame:
    if not np.isfinite(road.length):
        return pd.DataFrame()
    position = np.union1d(road.shape_positions(road.start, road.length, 25), [0.0])
    return pd.DataFrame({"position_m": position, "grade": road.grade(position), "height_m": road.height(position)})


def write_result(result: Result, folder: Path) -> None:
    for name, table in {"vehicles": result.vehicles, **result.tables}.items():
        if len(table.columns):
            write_csv(table, folder / f"{name}.csv")
    write_summary(result.summary, folder)


def read_result(folder: Path) -> Result:
    summary = read_summary(folder)
    if summary.get("kind") != "run":
        raise InputError(f"{folder} holds a {summary.get('kind')}, not a run.")
    tables = {path.stem: read_csv(path) for path in sorted(folder.glob("*.csv"))}
    if "vehicles" not in tables:
        raise InputError(f"{folder} has lost its vehicles.csv.")
    baseline = read_result(folder / BASELINE) if (folder / BASELINE).is_dir() else None
    return Result(summary, tables.pop("vehicles"), tables, baseline, folder)
