"""Receive: the rates that the true channel, interference and distortion leave."""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.engine.cell_radio import CellRadio
from sysim.engine.stages.grant import as_sent
from sysim.engine.stages.records import Reception, Transmission
from sysim.optimizer.parts import changed, inputs_of, with_interference
from sysim.optimizer.planning import received
from sysim.optimizer.problem import Problem
from sysim.radio.hearing import Interference


class Receiver:
    """The ideal link's receiver: joint decoding, or MMSE at the best MCS, with no errors."""

    def __init__(self, radio: CellRadio) -> None:
        scenario = radio.scenario
        self._radio = radio
        self._distortion = scenario.receiver.distortion
        self._plans_on_true_channel = not scenario.scheduler.csi_delay_slots and scenario.link.model == "ideal"
        self._bound_every_slots = scenario.log.bound_every_slots

    async def true_problem(self, transmission: Transmission, heard: Interference) -> Problem:
        """The problem that was planned for, with the channel and the interference as they really are."""
        grant = transmission.grant
        planned = transmission.choice.problem
        if self._plans_on_true_channel and not transmission.choice.solution.silenced:
            return with_interference(planned, heard.columns, heard.noise, heard.total_noise)
        return changed(
            planned,
            channel=as_sent(await self._radio.channel(grant.users), grant),
            queues=np.where(grant.sending, planned.queues, 0.0),
            interference=heard.columns,
            noise=heard.noise,
            total_noise=heard.total_noise,
        )

    async def receive(self, transmission: Transmission, heard: Interference) -> Reception:
        """Every user's rate in this slot."""
        solution = transmission.choice.solution
        if not transmission.rates_are_known:
            solution = await received(await self.true_problem(transmission, heard), solution, self._distortion)
        return Reception(transmission.grant.users, solution.rates, solution.wsr, heard)

    def decoded_rates(self, reception: Reception, served_rates: FloatArray) -> FloatArray:
        """What the decoder has had to work on, given what has left the queues."""
        return served_rates

    def is_bounded(self, slot: int) -> bool:
        """Whether this slot logs the upper bound."""
        return self._bound_every_slots > 0 and slot % self._bound_every_slots == 0

    async def wsr_bound(self, transmission: Transmission, heard: Interference, unheld: Problem) -> float:
        """The most that joint decoding could get from the granted users, on any beams, knowing the true channel."""
        from sysim.optimizer.bound import upper_bound  # a run that logs no bound compiles none

        true = await self.true_problem(transmission, heard)
        ideal = changed(true, costs=inputs_of(unheld).costs, decoder="joint", ladder=None, occupied=None)
        return upper_bound(ideal, transmission.choice.solution)
