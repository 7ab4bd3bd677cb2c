"""Where in the band each candidate would send, and with what power, before it is weighed against the others.

A user on w of N subbands has the power min(N / w, its peak) on each. A short queue is offered a few subbands, where
the fewest others are. Any other is offered the width that carries most, which is the whole band unless it is weak.
"""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.simd import entry_at, scalar_log1p
from sysim.scheduling.grants.kernels.candidates import Candidates, Receiver, Users, delivered
from sysim.scheduling.grants.kernels.layers import Listening

_STRONG_RATE = math.log(2)
"""The rate at an SNR of the MCS gap. A user who has it on the whole band cannot gain by a narrower one."""
_CLEAR_WIN = 1.12
"""A narrower grant must beat the widest by this factor, so that the MCS steps do not make it the worse."""
_KNOWN_MARGIN = 1.01
_ESTIMATED_MARGIN = 1.12
"""By these factors the rate planned for a narrower grant may be wrong, on a known and on an estimated channel."""
_NARROWING_STEP = 0.94
"""From one width that is tried to the next."""
_FADE_LAYERS = 1.5
"""A short queue avoids subbands that are too faded to empty it as if they had this many more users."""
_BAND_END_LAYERS = 0.25
"""The same for shared subbands so late in the order that none would be left to make up for the sharing."""
_ROUNDING = 1e-6


class Offers(NamedTuple):
    """What the candidates would send."""

    order: IntArray  # (subbands,): in which they are filled
    powers: FloatArray  # (subbands, candidates)
    least_widths: IntArray  # (candidates,): the subbands that each keeps even if fewer would empty its queue
    takes_fades: BoolArray  # (candidates,): whether it also wants subbands that alone would reach no MCS


class _Reach(NamedTuple):
    """One candidate alone on the likely beams, with its share of power spread evenly."""

    snrs: FloatArray  # (subbands,) in the order of filling, over the MCS gap
    mean_snr: float
    best_beam_snr: float  # the same mean on its best beam alone
    pilot_snr: float  # of a beam's channel estimate, the mean over beams by what they hear of it
    peak: float


@inlined
def _scrambled(users: Users, salt: int) -> int:
    """A number that looks random, and follows from the slot, the cell and a salt alone."""
    word = (users.slot * 1_000_003 + users.cell * 7_919 + salt * 104_729) & 0xFFFFFFFF
    for _ in range(2):
        word = ((word >> 16 ^ word) * 0x45D9F3B) & 0xFFFFFFFF
    return word >> 16 ^ word


@allocating
def _filling_order(users: Users, receiver: Receiver) -> IntArray:
    """Up or down the band, and from any subband unless a grant may not wrap round its end."""
    subbands = len(users.channel)
    drawn = _scrambled(users, 0)
    first = 0 if receiver.contiguous else drawn // 2 % subbands
    order = np.zeros(subbands, np.int64)
    for place in range(subbands):
        n = (first + place) % subbands
        order[place] = subbands - 1 - n if drawn % 2 else n
    return order


@inlined
def concentration(subbands: int, width: float, peak: float) -> float:
    """The power on each of `width` subbands, over that of an even spread on the whole band."""
    return min(subbands / width, peak)


@allocating
def _reach(
    users: Users, receiver: Receiver, listening: Listening, i: int, user: int, share: float, order: IntArray
) -> _Reach:
    """That of candidate i, who is this user."""
    subbands = len(order)
    snrs = np.zeros(subbands)
    total = squares = best = 0.0
    for chain in range(len(listening.beams)):
        beam = listening.beams[chain]
        scale = share * listening.own_loss[i, chain] ** 2 / receiver.gap
        on_beam = 0.0
        for place in range(subbands):
            heard = entry_at(users.channel, (order[place], beam, user))
            noise = entry_at(users.noise, (order[place], beam)) + listening.adc_noise[chain]
            snr = scale * (heard.real * heard.real + heard.imag * heard.imag) / noise
            snrs[place] += snr
            on_beam += snr
        total += on_beam
        squares += on_beam * on_beam
        best = max(best, on_beam)
    pilot_snr = receiver.pilot_elements * receiver.gap * (squares + 1e-300) / (total + 1e-150) / subbands
    return _Reach(snrs, total / subbands, best / subbands, pilot_snr, users.peak_powers[user])


@inlined
def _gain(reach: _Reach, width: int) -> float:
    """The factor on a candidate's SNRs on a grant of this width: its concentration, less the loss in estimation."""
    power = concentration(len(reach.snrs), width, reach.peak)
    return power / (1 + 1 / (power * reach.pilot_snr))


@inlined
def _rate(receiver: Receiver, snr: float) -> float:
    return min(scalar_log1p(snr), receiver.top_rate)


@kernel
def _short_width(receiver: Receiver, reach: _Reach, need: float, room: int) -> int:
    """The subbands that empty a queue at the first attempt, or 0 if that takes the whole band or more.

    They are the fewest that do. But if there is `room`, they are as many as let the user's best beam do it alone, so
    that light traffic needs few chains.
    """
    subbands = len(reach.snrs)
    found = 0
    for width in range(1, subbands if need < subbands * receiver.top_rate else 0):
        rate = _rate(receiver, _gain(reach, width) * reach.mean_snr)
        if rate < receiver.least_rate:
            break
        if width * rate >= need:
            found = width
            break
    while 0 < found < room and need >= (found + 1) * receiver.least_rate:
        is_enough = found * _rate(receiver, _gain(reach, found) * reach.best_beam_snr) >= need
        if is_enough or _rate(receiver, _gain(reach, found + 1) * reach.mean_snr) < receiver.least_rate:
            break
        found += 1
    return found


@kernel
def _emptiest_start(receiver: Receiver, reach: _Reach, need: float, width: int, layers: FloatArray, drawn: int) -> int:
    """Where in the order a short queue starts. `layers` counts the users so far, and `drawn` decides among equals."""
    subbands = len(layers)
    starts = subbands - width + 1
    enough_snr = math.expm1(max(need / width, receiver.least_rate)) / _gain(reach, width)
    enough_snr = (1 - _ROUNDING) * min(enough_snr, reach.mean_snr)
    start = min(drawn % -(-subbands // width) * width, starts - 1)  # such starts tile the band evenly
    best = start
    least_cost = math.inf
    for _ in range(starts):
        cost = snr = 0.0
        for place in range(start, start + width):
            cost += layers[place] / width
            snr += reach.snrs[place] / width
        cost += _BAND_END_LAYERS * (cost > 0 and start + 2 * width - 1 > subbands) + _FADE_LAYERS * (snr < enough_snr)
        if cost < least_cost - _ROUNDING:
            best = start
            least_cost = cost
        if cost == 0:
            break
        start = (start + 1) % starts
    return best


@kernel
def _pick_best(receiver: Receiver, snrs: FloatArray, width: int, places: IntArray) -> None:
    """Into `places[:width]`: the best subbands, or the best run of neighbours. `places` holds all, in any order."""
    if receiver.contiguous:
        best = 0
        lead = most_lead = 0.0  # of a run over the first one
        for start in range(1, len(snrs) - width + 1):
            lead += snrs[start + width - 1] - snrs[start - 1]
            if lead > most_lead:
                best = start
                most_lead = lead
        for k in range(len(snrs)):
            places[k] = (best + k) % len(snrs)
    elif width < len(snrs):
        for k in range(1, len(snrs)):  # an insertion sort, which is quick when it is asked again
            place = places[k]
            at = k
            while at and snrs[places[at - 1]] < snrs[place]:
                places[at] = places[at - 1]
                at -= 1
            places[at] = place


@inlined
def _capacity(receiver: Receiver, reach: _Reach, width: int, places: IntArray) -> float:
    """A candidate's mean rate on its best subbands, which are left in `places[:width]`."""
    _pick_best(receiver, reach.snrs, width, places)
    gain = _gain(reach, width)
    total = 0.0
    for k in range(width):
        total += scalar_log1p(gain * reach.snrs[places[k]])
    return total / width


@inlined
def _least(values: FloatArray) -> float:
    least = math.inf
    for k in range(len(values)):
        least = min(least, values[k])
    return least


@kernel
def _best_width(receiver: Receiver, reach: _Reach, fair_width: int, places: IntArray) -> int:
    """The width on which a long queue is carried fastest, or 0. Its subbands are left in `places[:width]`.

    A wider grant carries more for as long as it reaches an MCS. But once a user is weak it adds little, and takes
    layers that others could use. So such a user gets no more than `fair_width`, unless its peak leaves it no choice.
    """
    subbands = len(reach.snrs)
    for k in range(subbands):
        places[k] = k
    enough = max(_STRONG_RATE, receiver.least_rate)
    width = int(min(max(subbands * reach.mean_snr, subbands / reach.peak, float(fair_width), 1.0), subbands))
    if width == subbands and _rate(receiver, _gain(reach, width) * _least(reach.snrs)) >= enough:
        return width  # the usual case, which needs no logarithm for each subband
    capacity = _capacity(receiver, reach, width, places)
    margin = _KNOWN_MARGIN if receiver.pilot_elements == math.inf else _ESTIMATED_MARGIN
    most = _CLEAR_WIN * margin * width * delivered(receiver, capacity)
    best = width if most > 0 else 0
    while width > 1 and capacity < enough:
        is_at_peak = width * reach.peak <= subbands
        if is_at_peak and receiver.attempts > 1 and capacity * receiver.attempts >= receiver.least_rate:
            break  # attempts that are combined gain by every subband, and fewer would get no more power
        width = max(int(_NARROWING_STEP * width), 1)
        capacity = _capacity(receiver, reach, width, places)
        carried = width * delivered(receiver, capacity / margin)
        if carried > most:
            best = width
            most = carried
    if 0 < best != width:
        _pick_best(receiver, reach.snrs, best, places)
    return best


@allocating
def offers_of(
    users: Users, candidates: Candidates, receiver: Receiver, listening: Listening, shares: FloatArray
) -> Offers:
    """The offers of candidates who each use this share of their power. The better candidates choose first."""
    subbands = len(users.channel)
    count = len(shares)
    order = _filling_order(users, receiver)
    offers = Offers(order, np.zeros((subbands, count)), np.zeros(count, np.int64), np.zeros(count, np.bool_))
    layers = np.zeros(subbands)  # the users so far, by places in the order
    places = np.zeros(subbands, np.int64)
    fair_width = subbands * min(receiver.chains, receiver.max_layers) // max(count, 1)
    for i in range(count):
        user = candidates.users[i]
        if candidates.is_fixed[i]:
            for place in range(subbands):
                offers.powers[order[place], i] = users.fixed_powers[order[place], user]
                layers[place] += users.fixed_powers[order[place], user] > 0
            offers.takes_fades[i] = True
            continue
        reach = _reach(users, receiver, listening, i, user, shares[i], order)
        need = candidates.needs[i]
        width = _short_width(receiver, reach, need, subbands // count)
        if width:
            salt = 1 + (users.among_all[user] if len(users.among_all) else user)
            start = _emptiest_start(receiver, reach, need, width, layers, _scrambled(users, salt))
            for place in range(start, subbands):  # it may need more, once it shares them
                offers.powers[order[place], i] = shares[i] * concentration(subbands, width, reach.peak)
                layers[place] += place < start + width
            offers.least_widths[i] = width
        else:
            width = _best_width(receiver, reach, fair_width, places)
            for k in range(width):
                offers.powers[order[places[k]], i] = shares[i] * concentration(subbands, width, reach.peak)
                layers[places[k]] += 1
            offers.takes_fades[i] = receiver.contiguous or _rate(receiver, reach.mean_snr) < 2 * _STRONG_RATE
    return offers
