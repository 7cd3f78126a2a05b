"""The four kinds of plugin."""

import copy
from typing import Any, ClassVar, NamedTuple

import numpy as np
from pydantic.fields import FieldInfo

from sagsim.plugins.output import Output
from sagsim.plugins.parameters import parameter, parameters_of, validate
from sagsim.plugins.traffic import Traffic
from sagsim.plugins.vehicles import Vehicles


class Plugin:
    """Typed class attributes are the parameters. One that differs between vehicles arrives as an array."""

    # True promises that no array of `cars` or `traffic` is kept past the call, which saves copying them.
    borrows_arrays: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        declared = {name: value for name, value in vars(cls).items() if isinstance(value, FieldInfo)}
        for name, field in declared.items():
            if field.is_required():
                delattr(cls, name)
            else:
                setattr(cls, name, field.default)
        cls._declared = declared  # type: ignore[attr-defined]
        # Each class makes the promise for itself: a subclass may keep what its parent did not.
        cls.borrows_arrays = vars(cls).get("borrows_arrays", False)

    def __init__(self, **parameters: Any) -> None:
        if parameters:
            name = type(self).__name__
            checked = validate(parameters_of(type(self)), parameters, name, name)
            for key in parameters:
                setattr(self, key, copy.deepcopy(getattr(checked, key)))

    def start(self, traffic: Traffic) -> None:
        """Called once, before the first step. Raise ValueError for parameters that do not fit together."""

    def finish(self, output: Output) -> None:
        """Called once, after the last step."""


class Driver(Plugin):
    """A car-following model. The parameters here also place the vehicles and set the gradient term."""

    desired_speed: float = parameter(30.56, "m/s", "speed on a free road", gt=0, le=100, fit=(5, 45))
    time_gap: float = parameter(1.3, "s", "time gap in steady following", ge=0, le=60, fit=(0.1, 4))
    min_gap: float = parameter(3.0, "m", "gap at standstill", ge=0, le=1000, fit=(0.1, 10))
    grade_sensitivity: float = parameter(0.0, "m/s²", "loss for each unit of grade not made up for", ge=0, fit=(0, 60))
    grade_compensation_rate: float = parameter(0.0004, "1/s", "grade made up for a second", ge=0, fit=(5e-5, 2e-3))

    def accelerate(self, cars: Vehicles, traffic: Traffic) -> np.ndarray:
        """The acceleration that each driver wants, before the gradient term."""
        raise NotImplementedError("a driver needs accelerate(self, cars, traffic)")


class Controller(Plugin):
    """Overrides the acceleration of the vehicles that are equipped with it."""

    def control(self, cars: Vehicles, traffic: Traffic) -> np.ndarray:
        """An acceleration for each car. Give back cars.proposed for a car that is left alone."""
        raise NotImplementedError("a controller needs control(self, cars, traffic)")

    def driver_settings(self) -> dict[str, float]:
        """Parameters of the driver or the lane changer that differ in an equipped vehicle."""
        return {}


class LaneChanges(NamedTuple):
    """A lane changer's full answer. Each array has a row a car."""

    lane: np.ndarray  # where each car is from now on: its own lane or the next
    ghost_lane: np.ndarray | None = None  # a second lane that it occupies, or -1
    ceiling: np.ndarray | None = None  # m/s², which neither driver nor controller may exceed; may be infinite
    time_gap: np.ndarray | None = None  # s, in place of the driver's own for this step
    manual: np.ndarray | None = None  # True where the driver overrules the controllers


class LaneChanger(Plugin):
    """Decides lanes, before the drivers decide accelerations."""

    def change_lanes(self, cars: Vehicles, traffic: Traffic) -> np.ndarray | LaneChanges:
        """The lane of each car, or LaneChanges to say more."""
        raise NotImplementedError("a lane changer needs change_lanes(self, cars, traffic)")


class Measure(Plugin):
    """Watches every vehicle through every step."""

    def measure(self, cars: Vehicles, traffic: Traffic) -> None:
        """Called with the state at the start of a step, and with `realised` and `next_position` over it."""
        raise NotImplementedError("a measure needs measure(self, cars, traffic)")
