"""Small-scale channel models. Each gives every user's response at every beam, without path loss."""

from collections.abc import Callable

from sysim.radio.channels.base import ChannelModel, Site
from sysim.radio.channels.cdl import cdl_model
from sysim.radio.channels.own import OwnChannel
from sysim.radio.channels.replay import Replay
from sysim.radio.channels.sparse import Sparse
from sysim.radio.channels.tapped import rayleigh_model, tdl_model
from sysim.radio.tr38901.lone_cell import ClusterModel

MODELS: dict[str, Callable[[Site], ChannelModel]] = {
    "sparse": Sparse,
    "rayleigh": rayleigh_model,
    "tdl": tdl_model,
    "cdl": cdl_model,
    "38.901": ClusterModel,
    "file": Replay,
}


def build_model(site: Site) -> ChannelModel:
    """The model that the scenario's `[channel]` names, for the site's users."""
    return MODELS.get(site.scenario.channel.model, OwnChannel)(site)
