"""The built-in drivers, lane changing and controllers. They register as any other plugin does."""

from sagsim.controllers.idm import Idm, IdmPlus
from sagsim.controllers.jad import Jad
from sagsim.plugins.hooks import hookimpl


@hookimpl
def sagsim_drivers() -> dict[str, type]:
    return {"idm-plus": IdmPlus, "idm": Idm}


@hookimpl
def sagsim_controllers() -> dict[str, type]:
    return {"jad": Jad}
