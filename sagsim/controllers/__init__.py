"""The built-in drivers, lane changing and controllers. They register as any other plugin does."""

from sagsim.controllers import newell
from sagsim.controllers.acc import AdaptiveAcc, BasicAcc, CooperativeAcc
from sagsim.controllers.idm import Idm, IdmPlus
from sagsim.controllers.jad import Jad
from sagsim.controllers.jad_ekf import JadEkf
from sagsim.controllers.lmrs import Lmrs
from sagsim.controllers.wave_dampers import FollowerStopper, PiSaturation
from sagsim.plugins.hooks import hookimpl


@hookimpl
def sagsim_drivers() -> dict[str, type]:
    return {"idm-plus": IdmPlus, "idm": Idm, "newell": newell.Newell}


@hookimpl
def sagsim_lane_changers() -> dict[str, type]:
    return {"lmrs": Lmrs}


@hookimpl
def sagsim_controllers() -> dict[str, type]:
    return {
        "jad": Jad,
        "jad-ekf": JadEkf,
        "b-acc": BasicAcc,
        "tsa-acc": AdaptiveAcc,
        "c-acc": CooperativeAcc,
        "av": newell.Automated,
        "mav": newell.MultiAnticipating,
        "pcv": newell.PartlyConnected,
        "pcav": newell.PartlyConnectedAutomated,
        "fcv": newell.FullyConnected,
        "fcav": newell.FullyConnectedAutomated,
        "follower-stopper": FollowerStopper,
        "pi-saturation": PiSaturation,
    }
