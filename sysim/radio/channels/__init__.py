"""Small-scale channel models. Each gives every user's response at every beam, without path loss."""

from collections.abc import Callable

from sysim.radio.channels.base import ChannelModel, EachUser, Site
from sysim.radio.channels.cdl import CdlLink
from sysim.radio.channels.replay import Replay
from sysim.radio.channels.sparse import SparseLink
from sysim.radio.channels.tapped import rayleigh_link, tdl_link

MODELS: dict[str, Callable[[Site], ChannelModel]] = {
    "sparse": lambda site: EachUser(site, SparseLink),
    "rayleigh": lambda site: EachUser(site, rayleigh_link),
    "tdl": lambda site: EachUser(site, tdl_link),
    "cdl": lambda site: EachUser(site, CdlLink),
    "file": Replay,
}
