"""Receive, on the NR link: the true SINRs of a slot's blocks, and which of them are decoded."""

import math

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
        tuning, columns, users, numbers, _ = blocks.senders
        rates = np.zeros(len(self._radio.users))
        wsr = 0.0
        if len(users):
            channel = await self._radio.channel(users)
            sinrs, measured = await self._demodulator.receive(tuning, channel, heard)
            if self._sounding is not None and measured is not None:
                self._sounding.add(Measurement(tuning.slot, tuning.beams, users, measured))
            decoded = self._link.decode(tuning.slot, numbers, blocks.processes, tuning.senders.shares, sinrs)
            rates[users] = decoded
            wsr = float(inputs_of(tuning.problem).weights[columns].dot(decoded))
        return Reception(rates, wsr, math.nan, heard)

    def decoded_rates(self, reception: Reception, served_rates: FloatArray) -> FloatArray:
        """What has gone through the decoder, which is not always what the queues could deliver in order."""
        return reception.rates
