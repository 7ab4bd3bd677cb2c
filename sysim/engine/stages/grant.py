"""Grant: who transmits, on which subbands, and with what share of its power."""

import math
from dataclasses import dataclass
from operator import lt

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from sysim.common.state import Stateful
from sysim.engine.cell_radio import CellRadio
from sysim.engine.fairness import Fairness
from sysim.engine.stages.records import Choice, Grant, Knowledge, SlotReport, Transmission
from sysim.engine.stages.scaling import at_powers, without_silent_users
from sysim.optimizer.parts import inputs_of
from sysim.optimizer.problem import MAX_USERS, Problem
from sysim.optimizer.registry import AWARE_POLICY, policy_options
from sysim.scenario.numerology import SUBCARRIERS
from sysim.scenario.schema import Scenario
from sysim.scheduling.grants import GRANT_RULES
from sysim.scheduling.grants.allocation import within_peaks
from sysim.scheduling.grants.request import IDEAL_LINK, GrantRequest, LinkLimits

_ALL_SEND = np.ones(MAX_USERS, bool)
_MEMORY_SLOTS = 4
"""The time constant of what a grant rule learns of the policy."""
_WATERFALL_DB = 0.2
"""From the SINR at which half of a scheme's long blocks fail to that at which few do."""


def _grant_of(users: IntArray | None, sending: BoolArray, powers: FloatArray | None) -> Grant:
    """From arrays over some of a cell's users, or all. Each keeps its column, unless there are too many."""
    if len(sending) <= MAX_USERS:
        return Grant(users, sending, powers)
    # A problem needs a column even when nobody sends.
    columns = np.flatnonzero(sending) if sending.any() else np.zeros(1, int)
    powers = None if powers is None else powers.take(columns, axis=1)
    return Grant(columns if users is None else users[columns], sending[columns], powers)


def _whole_band_for_all(queues: FloatArray) -> Grant:
    """The rule "all"."""
    waiting = queues.nonzero()[0]
    if not len(waiting):
        return Grant(None, queues > 0, None)
    return Grant(None if len(waiting) == len(queues) else waiting, _ALL_SEND[: len(waiting)], None)


def widened(grant: Grant, users: int) -> Grant:
    """A rule's grant as researchers see it: with a column for each of a cell's users, or in a crowd for the senders."""
    sending = np.zeros(users, bool)
    sending[grant.users] = grant.sending
    if grant.powers is None:
        return Grant(None, sending, None)
    powers = np.zeros((len(grant.powers), users))
    powers[:, grant.users] = grant.powers
    return _grant_of(None, sending, powers)


def given_grant(grants: BoolArray | FloatArray, knowledge: Knowledge) -> Grant:
    """The grant that an action's checked `grants` stand for.

    A user with nothing to send stays silent, and none sends more than its power control allows.
    """
    has_data = knowledge.queues > 0
    if grants.ndim == 1:
        return _grant_of(None, has_data & (grants > 0), None)
    powers = within_peaks(len(grants) * grants * has_data, knowledge.peak_powers)
    return _grant_of(None, powers.max(axis=0) > 0, powers)


def as_sent(channel: ComplexArray, grant: Grant) -> ComplexArray:
    """A (subbands, beams, columns) channel with the granted powers. A silent user does not load the ADCs."""
    if grant.powers is not None:
        return at_powers(channel, grant.powers)
    if False not in grant.sending.tolist():
        return channel
    return without_silent_users(channel, grant.sending)


@dataclass(slots=True)
class History:
    """What a grant rule knows of earlier slots."""

    last_turn: IntArray | None
    """(users,): a number that rises from grant to grant, or -1 for one who has had none. Only for round-robin."""
    usual_chains: float
    """How many chains the policy has lately had on, in slots that left data waiting."""
    usual_bits: float
    """Their mean resolution."""


def _stand_ins(policy: str) -> tuple[str, ...]:
    """The quick policies, with no state, whose best choice is most like a policy's own."""
    if policy == AWARE_POLICY:
        return "joint", "qafas"
    return ("qafas",) if "reference_bits" in policy_options(policy) else ("joint",)


def link_limits(scenario: Scenario) -> LinkLimits:
    """What a grant rule must know of the scenario's link."""
    link = scenario.link
    if link.model == "ideal":
        return IDEAL_LINK
    from sysim.link.tables import schemes  # the ideal link loads none of it

    lowest_mcs_db = float(schemes(scenario.receiver.mcs_table).snr50_db[0, -1])
    pilot_elements = SUBCARRIERS * link.pilot_symbols * link.pilot_bundle
    return LinkLimits(
        contiguous=link.allocation == "contiguous",
        least_sinr=10 ** ((lowest_mcs_db + _WATERFALL_DB + link.implementation_loss_db) / 10),
        attempts=link.max_transmissions,
        pilot_elements=float(pilot_elements) if link.estimation == "pilots" else math.inf,
    )


class Granter(Stateful):
    """Applies the scenario's grant rule."""

    stored = {"usual_chains": "_usual_chains", "usual_bits": "_usual_bits"}

    def __init__(self, radio: CellRadio, fairness: Fairness) -> None:
        scenario = radio.scenario
        self._radio = radio
        self._fairness = fairness
        self._link = link_limits(scenario)
        name = scenario.scheduler.grants
        self._rule = None if name == "all" else GRANT_RULES[name]
        self._takes_turns = name == "round-robin"
        # joint-aware fits its chains to the users that it is given, so following it would only shrink both.
        # Only a price on power makes it leave chains off that the users need.
        follows_the_grant = scenario.scheduler.policy == AWARE_POLICY and not scenario.scheduler.mean_power_w
        self._learns = name == "greedy" and not follows_the_grant
        self._max_layers = scenario.scheduler.max_layers
        self._stand_ins = _stand_ins(scenario.scheduler.policy)
        self._reference_bits = scenario.receiver.reference_bits
        # Before any slot, the policy is expected to run every chain that it can pay for at the reference resolution.
        receiver = scenario.receiver
        affordable = receiver.power_budget_w / receiver.chain_power_w(receiver.reference_bits)
        self._usual_chains = min(receiver.rf_chains, affordable)
        self._usual_bits: float = receiver.reference_bits

    def history(self) -> History:
        """What the rule knows now. Later slots leave it as it is, so an observation may keep it."""
        last_turn = self._fairness.last_turn[self._radio.users] if self._takes_turns else None
        return History(last_turn, self._usual_chains, self._usual_bits)

    async def grant(self, knowledge: Knowledge, blank: Problem, weights: FloatArray, history: History) -> Grant:
        """The rule's grant, whose columns are the users with data. `blank` is the slot's problem without users.

        Asking changes nothing.
        """
        if self._rule is None:
            return _whole_band_for_all(knowledge.queues)
        queues = knowledge.queues
        fixed = knowledge.fixed_powers
        if fixed is not None:
            fixed = within_peaks(fixed, knowledge.peak_powers)  # a user may have moved since its last attempt
        waiting = (queues if fixed is None else queues + np.add.reduce(fixed)).nonzero()[0]
        if not len(waiting):
            return _grant_of(None, queues > 0, np.zeros((len(inputs_of(blank).channel), len(queues))))
        request = GrantRequest(
            blank,
            knowledge.channel,
            None,
            weights,
            queues,
            history.last_turn,
            fixed,
            self._max_layers,
            self._stand_ins,
            self._reference_bits,
            history.usual_chains,
            history.usual_bits,
            knowledge.peak_powers,
            self._link,
            knowledge.slot,
            self._radio.cell,
        )
        if len(waiting) < len(queues):
            request.keep_only(waiting)
        powers = await self._rule(request)
        return _grant_of(request.places, np.add.reduce(powers) > 0, powers)

    def remember(self, transmission: Transmission, report: SlotReport) -> None:
        """Note who has had a turn, and what the policy made of the budget."""
        if self._takes_turns:
            self._note_turns(transmission.slot, transmission.offered)
        if self._learns:
            self._learn(transmission.choice, report.chains, report.adc_bits)

    def _note_turns(self, slot: int, grant: Grant) -> None:
        last_turn = self._fairness.last_turn
        granted = self._radio.numbers(grant.users)[grant.sending]
        # Users who are granted together keep their order, or those with low numbers would get more turns.
        in_order = granted[last_turn[granted].argsort(kind="stable")]
        last_turn[in_order] = slot * MAX_USERS + np.arange(len(granted))

    def _learn(self, choice: Choice, chains: int, adc_bits: int) -> None:
        """A policy that gives up chains for bits can separate fewer users."""
        # A policy that has emptied the queues stops early, which says nothing of what it could do.
        if chains and any(map(lt, choice.solution.rates.tolist(), inputs_of(choice.problem).queues.tolist())):
            self._usual_chains += (chains - self._usual_chains) / _MEMORY_SLOTS
            self._usual_bits += (adc_bits / chains - self._usual_bits) / _MEMORY_SLOTS
