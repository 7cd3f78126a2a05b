"""Try vehicle control against motorway jams: SUMO carries the vehicles, Python plugins drive them."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sagsim.api import run as run, sweep as sweep
    from sagsim.calibration.entry import calibrate as calibrate, calibrate_scenario as calibrate_scenario, tune as tune
    from sagsim.calibration.stability import stability as stability
    from sagsim.calibration.validation import validate as validate
    from sagsim.plugins.contracts import (
        Controller as Controller,
        Driver as Driver,
        LaneChanger as LaneChanger,
        LaneChanges as LaneChanges,
        Measure as Measure,
    )
    from sagsim.plugins.errors import InputError as InputError, RunError as RunError, SagsimError as SagsimError
    from sagsim.plugins.hooks import hookimpl as hookimpl
    from sagsim.plugins.kernels import at as at, kernel as kernel
    from sagsim.plugins.output import Output as Output
    from sagsim.plugins.parameters import parameter as parameter
    from sagsim.plugins.per_vehicle import (
        Car as Car,
        VehicleController as VehicleController,
        VehicleDriver as VehicleDriver,
    )
    from sagsim.plugins.traffic import Traffic as Traffic
    from sagsim.plugins.vehicles import Vehicles as Vehicles
    from sagsim.runners.conformance import check_plugin as check_plugin
    from sagsim.runners.environment import TrafficEnv as TrafficEnv
    from sagsim.runners.results import Result as Result
    from sagsim.runners.simulation import Simulation as Simulation

# Each name is imported when first used, which keeps `sagsim --help` instant.
_HOMES = {
    "api": "run sweep",
    "calibration.entry": "calibrate calibrate_scenario tune",
    "calibration.stability": "stability",
    "calibration.validation": "validate",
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
