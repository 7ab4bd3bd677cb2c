"""Adapt: what each granted user sends.

On the ideal link a user needs no word of its rate. It sends at whatever rate the true channel carries.
"""

import numpy as np

from sysim.engine.stages.records import Choice, Grant, Transmission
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

    def __init__(self, scenario: Scenario, knows_the_truth: bool) -> None:
        self.keeps_planned_rates = knows_the_truth and scenario.receiver.distortion == "independent"
        """Whether a choice's planned rates are those that will be received."""

    def adapt(self, grant: Grant, choice: Choice) -> Transmission:
        """The slot's transmission."""
        grant = without_silenced(grant, choice.solution.silenced)
        return Transmission(grant, choice, self.keeps_planned_rates)
