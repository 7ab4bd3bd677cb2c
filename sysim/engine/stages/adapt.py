"""Adapt: what each granted user sends.

On the ideal link a user needs no word of its rate. It sends at whatever rate the true channel carries.
"""

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.engine.stages.records import Choice, Grant, Plan, Transmission
from sysim.scenario.schema import Scenario


def without_silenced(grant: Grant, silenced: tuple[int, ...]) -> Grant:
    """The grant less the columns that the policy has told not to transmit."""
    if not silenced:
        return grant
    sending = grant.sending.copy()
    sending[list(silenced)] = False
    return Grant(grant.users, sending, None if grant.powers is None else np.where(sending, grant.powers, 0.0))


class Adapter:
    """The ideal link's adaptation, which is perfect and has no state."""

    keeps_planned_rates = False
    """Whether a choice's planned rates are those that will be received."""

    def __init__(self, scenario: Scenario) -> None:
        knows_the_truth = not scenario.scheduler.csi_delay_slots and scenario.network is None
        self.keeps_planned_rates = knows_the_truth and scenario.receiver.distortion == "independent"

    async def planned(self, slot: int, weights: FloatArray, grant: Grant, choice: Choice) -> Plan:
        """The plan of a grant and a choice, with all that `adapt` will need. It changes nothing."""
        return Plan(weights, without_silenced(grant, choice.solution.silenced), choice)

    def adapt(self, slot: int, plan: Plan) -> Transmission | None:
        """The slot's transmission, if anything was planned."""
        if plan.grant is None or plan.choice is None:
            return None
        return Transmission(slot, plan.grant, plan.choice, self.keeps_planned_rates, plan.grant)
