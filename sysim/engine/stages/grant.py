"""Grant: who transmits, on which subbands, and with what share of its power."""

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.stages.records import Grant, Knowledge
from sysim.optimizer.problem import MAX_USERS, Problem
from sysim.scenario.schema import Scenario
from sysim.scheduling.grants import GRANT_RULES
from sysim.scheduling.grants.request import GrantRequest


def _grant_of(sending: BoolArray, powers: FloatArray | None) -> Grant:
    """From arrays over all of a cell's users. A problem keeps a column for each user, unless there are too many."""
    if len(sending) <= MAX_USERS:
        return Grant(None, sending, powers)
    # A problem needs a column even when nobody sends.
    users = np.flatnonzero(sending) if sending.any() else np.zeros(1, int)
    return Grant(users, sending[users], None if powers is None else powers.take(users, axis=1))


def given_grant(grants: BoolArray | FloatArray, queues: FloatArray) -> Grant:
    """The grant that an action's checked `grants` stand for. A user with nothing to send stays silent."""
    has_data = queues > 0
    if grants.ndim == 1:
        return _grant_of(has_data & (grants > 0), None)
    powers = len(grants) * grants * has_data
    return _grant_of(powers.any(axis=0), powers)


def as_sent(channel: ComplexArray, grant: Grant) -> ComplexArray:
    """A (subbands, beams, columns) channel with the granted powers. A silent user does not load the ADCs."""
    if grant.powers is None and grant.sending.all():
        return channel
    amplitudes = grant.sending if grant.powers is None else np.sqrt(grant.powers)[:, None, :]
    return (channel.view(float) * amplitudes.repeat(2, axis=-1)).view(complex)


class Granter(Stateful):
    """Applies the scenario's grant rule."""

    stored = {"last_granted_slot": "last_granted_slot"}

    def __init__(self, scenario: Scenario, users: int) -> None:
        self._name = scenario.scheduler.grants
        self._rule = None if self._name == "all" else GRANT_RULES[self._name]
        self._max_layers = scenario.scheduler.max_layers
        self._reference_level = scenario.receiver.adc_bits.index(scenario.receiver.reference_bits)
        self.last_granted_slot = np.full(users, -1)
        """(users,). It is replaced and never changed in place, so an observation may keep it."""

    def grant(self, knowledge: Knowledge, blank: Problem, weights: FloatArray, last_granted_slot: IntArray) -> Grant:
        """The rule's grant. `blank` is the slot's problem without users. Asking changes nothing."""
        has_data = knowledge.queues > 0
        if self._rule is None:
            return Grant(None, has_data, None)
        if knowledge.fixed_powers is not None:
            has_data |= knowledge.fixed_powers.any(axis=0)
        powers = np.zeros((len(blank.channel), len(has_data)))
        waiting = np.flatnonzero(has_data)
        if len(waiting):
            fixed = knowledge.fixed_powers
            request = GrantRequest(
                blank=blank,
                channel=lambda: knowledge.channel(None if len(waiting) == len(has_data) else waiting),
                weights=weights[waiting],
                queues=knowledge.queues[waiting],
                last_granted_slot=last_granted_slot[waiting],
                fixed_powers=None if fixed is None else fixed.take(waiting, axis=1),
                max_layers=self._max_layers,
                reference_level=self._reference_level,
            )
            powers[:, waiting] = self._rule(request)
        return _grant_of(powers.any(axis=0), powers)

    def remember(self, slot: int, grant: Grant) -> None:
        """Note who was granted, for the rules that take turns."""
        if self._rule is not None:
            self.last_granted_slot = self.last_granted_slot.copy()
            self.last_granted_slot[grant.sending if grant.users is None else grant.users[grant.sending]] = slot
