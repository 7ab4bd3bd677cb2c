"""Adapt, on the NR link: each granted user's transport block, from the SINRs that the base station predicts."""

from dataclasses import replace

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray
from sysim.engine.cell_radio import CellRadio
from sysim.engine.stages.adapt import Adapter, without_silenced
from sysim.engine.stages.records import Blocks, Choice, Forecast, Grant, Plan, Transmission
from sysim.link.cell_link import CellLink
from sysim.link.data_pilots import Senders
from sysim.link.demodulator import Demodulator
from sysim.link.harq import Sent
from sysim.link.records import NEVER


def _of_some(forecast: Forecast, chosen: BoolArray) -> Forecast:
    """The part of a forecast that is of some of its users."""
    senders = Senders._make(array.compress(chosen, axis=-1) for array in forecast.tuning.senders)
    sinrs = None if forecast.sinrs is None else forecast.sinrs[:, chosen]
    tuning = replace(forecast.tuning, senders=senders)
    return Forecast(tuning, forecast.columns[chosen], forecast.users[chosen], forecast.numbers[chosen], sinrs)


class NrAdapter(Adapter):
    """Turns a grant and a choice of beams into transport blocks, and takes their bits from the queues.

    Args:
        power_profiles: (subbands, all users), above 0 where a user sends if it is granted the whole band.
    """

    def __init__(self, radio: CellRadio, link: CellLink, demodulator: Demodulator, power_profiles: FloatArray) -> None:
        self._radio = radio
        self._link = link
        self._demodulator = demodulator
        self._power_profiles = power_profiles

    async def planned(self, slot: int, weights: FloatArray, grant: Grant, choice: Choice) -> Plan:
        """The plan, with its forecast."""
        problem, solution = choice.problem, choice.solution
        grant = without_silenced(grant, solution.silenced)
        columns = grant.sending.nonzero()[0]
        places = columns if grant.users is None else grant.users[columns]
        numbers = self._radio.users[places]
        if grant.powers is None:
            powers = (self._power_profiles.take(numbers, axis=1) > 0).astype(float)
        else:
            powers = grant.powers if len(columns) == len(grant.sending) else grant.powers.take(columns, axis=1)
        tuning = self._demodulator.tuning(slot, problem, solution.bits, numbers, powers)
        sinrs = await self._demodulator.forecast(tuning, columns) if len(tuning.beams) and len(columns) else None
        return Plan(weights, grant, choice, Forecast(tuning, columns, places, numbers, sinrs))

    def adapt(self, slot: int, plan: Plan) -> Transmission | None:
        """The slot's transmission, if anything was planned. Then users who are left with data may ask for a grant."""
        transmission = None
        if plan.grant is not None and plan.choice is not None and plan.forecast is not None:
            transmission = self._send(slot, plan.grant, plan.choice, plan.forecast)
        self._link.use_occasions(slot, self._radio.users)
        return transmission

    def _send(self, slot: int, offered: Grant, choice: Choice, forecast: Forecast) -> Transmission:
        """Those who have no data, or whose grant is taken back as hopeless, stay silent."""
        count = len(forecast.users)
        if forecast.sinrs is None:
            sent = Sent(np.full(count, NEVER), np.zeros(count), on_air=0)
        else:
            sent = self._link.send(slot, forecast.numbers, forecast.tuning.senders.shares, forecast.sinrs)
        wasted_rates = np.zeros(len(self._radio.users))
        wasted_rates[forecast.users] = sent.unused_rates
        grant = offered
        blocks = Blocks(forecast, sent.processes)
        if sent.on_air < count:
            on_air = sent.processes != NEVER
            grant = without_silenced(offered, tuple(forecast.columns[~on_air]))
            blocks = Blocks(_of_some(forecast, on_air), sent.processes[on_air])
        return Transmission(slot, grant, choice, False, offered, wasted_rates, blocks)
