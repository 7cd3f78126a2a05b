"""Try vehicle control against motorway jams: SUMO carries the vehicles, Python plugins drive them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sagsim.api import run as run
    from sagsim.plugins.contracts import Controller as Controller

# Each name is imported when first used, which keeps `sagsim --help` instant.
_HOMES = {
    "api": "run sweep",
    "calibration.stability": "stability",
    "runners.conformance": "check_plugin",
    "runners.environment": "TrafficEnv",
    "plugins.contracts": "Controller Driver LaneChanger LaneChanges Measure",
    "plugins.errors": "InputError RunError SagsimError",
    "plugins.hooks": "hookimpl",
    "plugins.kernels": "at kernel",
    "plugins.output": "Output",
    "plugins.parameters": "parameter",
    "plugins.per_vehicle": "Car VehicleController VehicleDriver",
    "plugins.traffic": "Traffic",
    "plugins.vehicles": "Vehicles",
    "runners.results": "Result",
    "runners.simulation": "Simulation",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF.keys() - {"TrafficEnv"})  # which needs an extra


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("sagsim")
    if name not in _HOME_OF:
        raise AttributeError(
            f"module 'sagsim' has no attribute '{name}'", name=name, obj=importlib.import_module(__name__)
        )
    globals()[name] = value = getattr(importlib.import_module(f"sagsim.{_HOME_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
