"""The built-in measures. They register as any other plugin does."""

from sagsim.measures.emit import Emit
from sagsim.measures.trajectories import Trajectories
from sagsim.measures.travel_time import TravelTime
from sagsim.plugins.hooks import hookimpl


@hookimpl
def sagsim_measures() -> dict[str, type]:
    return {"travel-time": TravelTime, "emit": Emit, "trajectories": Trajectories}
