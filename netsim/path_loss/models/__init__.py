"""The models of `radio.path_loss`, a file each."""

from netsim.path_loss.model import Model
from netsim.path_loss.models.cost231_hata import Cost231Hata
from netsim.path_loss.models.inh import IndoorHotspot
from netsim.path_loss.models.intercept_slope import InterceptSlope
from netsim.path_loss.models.itu_1411 import Itu1411
from netsim.path_loss.models.power_law import PowerLaw
from netsim.path_loss.models.rma import RuralMacro
from netsim.path_loss.models.uma import UrbanMacro
from netsim.path_loss.models.umi import UrbanMicro

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        *(PowerLaw, InterceptSlope, Cost231Hata, Itu1411),
        *(UrbanMacro, UrbanMicro, RuralMacro, IndoorHotspot),
    )
}
MODEL_KEYS = sorted({key for model in MODELS.values() for key in model.own_keys()})
"""The keys of [radio] that only some models take."""
