"""How to repeat a result: the command that was typed, or else the call that was made."""

from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

COMMAND: ContextVar[str] = ContextVar("command", default="")


def how_to_repeat(function: str, arguments: Mapping[str, Any]) -> str:
    given = {**arguments, **arguments.get("options", {})}
    shown = [
        f"{name}={value!r}" for name, value in given.items() if name not in ("options", "progress", "out") and value
    ]
    return COMMAND.get() or f"sagsim.{function}({', '.join(shown)})"
