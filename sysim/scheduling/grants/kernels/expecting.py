"""The receiver that a policy is expected to set up, and the grant for it."""

import math
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import allocating, entry, inlined
from sysim.optimizer.inputs import BUDGET_SLACK
from sysim.scheduling.grants.kernels.candidates import MOST_CANDIDATES, Receiver, Users, shortlist
from sysim.scheduling.grants.kernels.search import greedy_powers

_MARGIN_IN_COMPANY = 10 ** (1.5 / 10)
"""Beside others, a user must be expected to pass the lowest MCS by this much, since the policy's beams differ."""
_LONG_SHOT_RATES = 0.4
"""A user who keeps nobody from the band is tried down to this share of the least rate that is expected to work."""


class Setting(NamedTuple):
    """What a `GrantRequest` says of the chains and the ADCs."""

    bits: IntArray  # (resolutions + 1,): the last is the 0 of a beam that is off
    alpha: FloatArray  # (resolutions,)
    costs: FloatArray  # (beams, resolutions)
    budget: float
    max_chains: int
    max_layers: int
    usual_chains: int
    usual_bits: float


class Decoding(NamedTuple):
    """What it says of the decoder and the link."""

    cancels: bool
    gap: float
    least_snr: float  # over the gap, of the lowest MCS. 0 with Shannon's rates
    top_rate: float
    attempts: int
    pilot_elements: float
    contiguous: bool


@inlined
def _distortion(setting: Setting) -> float:
    """An ADC's noise for each unit of its input. Between resolutions it falls by about one factor for each bit."""
    bits = setting.bits
    above = 0
    while above < len(setting.alpha) - 1 and bits[above] < setting.usual_bits:
        above += 1
    below = max(above - 1, 0)
    coarse = 1 / setting.alpha[below] - 1
    fine = 1 / setting.alpha[above] - 1
    way = min(max((setting.usual_bits - bits[below]) / max(bits[above] - bits[below], 1), 0.0), 1.0)
    return coarse ** (1 - way) * fine**way


@inlined
def _receiver(setting: Setting, decoding: Decoding, usable_beams: int, in_company: bool) -> Receiver:
    least_rate = math.log1p(decoding.least_snr * (_MARGIN_IN_COMPANY if in_company else 1.0))
    return Receiver(
        chains=max(min(setting.max_chains, usable_beams, setting.usual_chains), 1),
        max_layers=setting.max_layers,
        distortion=_distortion(setting),
        gap=decoding.gap,
        least_rate=least_rate,
        top_rate=decoding.top_rate,
        cancels=decoding.cancels,
        attempts=decoding.attempts,
        last_rate=least_rate / decoding.attempts * (1.0 if in_company else _LONG_SHOT_RATES),
        pilot_elements=decoding.pilot_elements,
        contiguous=decoding.contiguous,
    )


@allocating
def _grants_anyone(powers: FloatArray) -> bool:
    total = 0.0
    for n in range(len(powers)):
        for user in range(powers.shape[1]):
            total += powers[n, user]
    return total > 0


@allocating
def _users(setting: Setting, user_fields: Any) -> tuple[Users, int]:
    """From their fields without `usable`. And how many beams are."""
    channel, noise, weights, queues, fixed_powers, peak_powers, slot, cell, among_all = user_fields
    usable = np.zeros(len(setting.costs), np.bool_)
    usable_beams = 0
    for beam in range(len(usable)):
        usable[beam] = setting.costs[beam, 0] <= setting.budget * (1 + BUDGET_SLACK)
        usable_beams += usable[beam]
    users = Users(channel, noise, usable, weights, queues, fixed_powers, peak_powers, slot, cell, among_all)
    return users, usable_beams


@entry
def expected_powers(setting_fields: Any, decoding_fields: Any, user_fields: Any) -> FloatArray:
    """`greedy_powers` for the receiver to expect. The records are plain tuples, which Numba reads much more quickly."""
    setting, decoding = Setting(*setting_fields), Decoding(*decoding_fields)
    users, usable_beams = _users(setting, user_fields)
    if not usable_beams:
        return users.fixed_powers
    in_company = len(users.weights) > 1
    powers = greedy_powers(users, _receiver(setting, decoding, usable_beams, in_company))
    if in_company and not _grants_anyone(powers):  # nobody is sure to be decoded, so nobody loses by a try
        powers = greedy_powers(users, _receiver(setting, decoding, usable_beams, False))
    return powers


@entry
def queue_closes_shortlist(setting_fields: Any, decoding_fields: Any, user_fields: Any) -> bool:
    """Whether these users fill the shortlist, and its last is worth all of its weighted queue."""
    setting = Setting(*setting_fields)
    users, usable_beams = _users(setting, user_fields)
    listed = shortlist(users, _receiver(setting, Decoding(*decoding_fields), usable_beams, True))
    return len(listed.users) == MOST_CANDIDATES and listed.worth[-1] == listed.weights[-1] * listed.needs[-1]
