"""Receive, on the NR link: the true SINRs of a slot's blocks, and which of them are decoded."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.engine.cell_radio import CellRadio
from sysim.engine.stages.receive import Receiver
from sysim.engine.stages.records import Reception, Transmission
from sysim.link.cell_link import CellLink
from sysim.link.demodulator import Demodulator
from sysim.link.sounding import Measurement, Sounding
from sysim.optimizer.parts import inputs_of
from sysim.radio.hearing import Interference


class NrReceiver(Receiver):
    """Decodes a transmission's transport blocks, and passes on what their pilots say of the beams in use."""

    def __init__(self, radio: CellRadio, link: CellLink, demodulator: Demodulator, sounding: Sounding | None) -> None:
        super().__init__(radio)
        self._link = link
        self._demodulator = demodulator
        self._sounding = sounding

    async def receive(self, transmission: Transmission, heard: Interference) -> Reception:
        """The payload that is decoded in this slot, as rates over the whole channel. Some may have to wait its turn."""
        blocks = transmission.blocks
        assert blocks is not None
        senders = blocks.senders
        tuning = senders.tuning
        if not len(senders.users):
            return Reception(senders.users, np.zeros(0), 0.0, heard)
        sinrs, measured = await self._demodulator.receive(tuning, await self._radio.channel(senders.users), heard)
        if self._sounding is not None and measured is not None:
            self._sounding.add(Measurement(tuning.slot, tuning.beams, senders.users, measured))
        rates = self._link.decode(tuning.slot, senders.numbers, blocks.processes, tuning.senders.shares, sinrs)
        wsr = float(inputs_of(tuning.problem).weights[senders.columns].dot(rates))
        return Reception(senders.users, rates, wsr, heard)

    def decoded_rates(self, reception: Reception, served_rates: FloatArray) -> FloatArray:
        """What has gone through the decoder, which is not always what the queues could deliver in order."""
        return reception.rates
