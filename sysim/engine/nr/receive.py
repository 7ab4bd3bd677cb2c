"""Receive, on the NR link: the true SINRs of a slot's blocks, and which of them are decoded."""

import math

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.engine.nr.adapt import Blocks, NrAdapter
from sysim.engine.nr.chains import Demodulator, Signals, on_beams
from sysim.engine.stages.receive import Receiver, interference_over_thermal
from sysim.engine.stages.records import Interference, Reception, Transmission
from sysim.engine.world import CellRadio
from sysim.link.cell_link import CellLink
from sysim.link.sounding import Measurement, Sounding
from sysim.scenario.schema import Scenario


class NrReceiver(Receiver):
    """Decodes the adapter's transport blocks, and passes on what their pilots say of the beams in use."""

    def __init__(
        self,
        scenario: Scenario,
        radio: CellRadio,
        link: CellLink,
        adapter: NrAdapter,
        demodulator: Demodulator,
        sounding: Sounding | None,
    ) -> None:
        super().__init__(scenario, radio)
        self._link = link
        self._adapter = adapter
        self._demodulator = demodulator
        self._sounding = sounding
        self._symbols = scenario.carrier.symbols_per_slot

    def receive(self, transmission: Transmission, heard: Interference) -> Reception:
        """The payload that is decoded in this slot, as rates over the whole channel. Some may have to wait its turn."""
        blocks = self._adapter.blocks
        rates = np.zeros(len(self._radio.users))
        if len(blocks.users):
            true = self._true_sinrs(transmission, blocks, heard)
            rates = self._link.decode(blocks.users, blocks.processes, blocks.powers, true) / self._symbols
        wsr = float(transmission.choice.problem._inputs.weights[blocks.columns] @ rates[blocks.users])
        return Reception(rates, wsr, math.nan, interference_over_thermal(heard))

    def _true_sinrs(self, transmission: Transmission, blocks: Blocks, heard: Interference) -> FloatArray:
        problem, solution = transmission.choice
        channel = self._radio.channel(blocks.users).take(blocks.beams, axis=1)
        if transmission.grant.powers is not None:
            channel *= np.sqrt(blocks.powers)[:, None, :]
        background = on_beams(heard, blocks.beams, len(channel))
        signals = Signals(solution.bits[blocks.beams], blocks.users, blocks.powers, channel, background)
        if self._sounding is not None:
            variance = self._demodulator.disturbance(signals)
            draws = self._sounding.draws(channel.shape)
            sent = Measurement(self._link.grid.slot, blocks.beams, blocks.users, channel)
            self._sounding.refresh(sent, variance, blocks.powers, draws)
            signals = self._demodulator.estimated(signals, variance, draws)
        return self._demodulator.sinrs(problem, signals, self._distortion)
