"""When an awake receiver listens on the NR link: chains and amplifiers draw power only in those symbols."""

from sysim.common.counts import Count, Repeating
from sysim.engine.power.airtime import Airtime
from sysim.link.frame import Frame
from sysim.link.sounding import Sounding
from sysim.radio.power import chain_parts_w
from sysim.scenario.link import NrLink
from sysim.scenario.receiver import Receiver


class NrAirtime(Airtime):
    """That of a frame. With no `sounding`, the channel is known for free."""

    def __init__(self, receiver: Receiver, link: NrLink, frame: Frame, sounding: Sounding | None) -> None:
        self._frame = frame
        self._chains_before = None if sounding is None else Repeating(sounding.chains_before)
        if sounding is not None:
            self.sounding_chain = chain_parts_w(receiver, link.sounding_bits)

    def data_symbols(self, slot: int) -> int:
        """The symbols of data and its pilots."""
        return self._frame.shared_symbols(slot)

    def listened_before(self, slot: Count) -> Count:
        """The symbols of the U slots, and those of the S slots that sound."""
        return self._frame.listened_before(slot)

    def sounded_before(self, slot: Count) -> Count:
        """The chains that sound, summed over the symbols before a slot."""
        if self._chains_before is None:
            return 0 * slot
        return self._chains_before.before(self._frame.sounded_before(slot))
