"""What the chains that are on have learnt of every transmitter, and what any other chain would add.

The sources are the interferers and then the users. A beam b hears them with the vector a_b, and a chain on it has
the precision t_b = 1 / (noise + distortion). On each subband the information matrix is J = I + sum of t_b a_b a_b^H,
with the Cholesky factor L. Changing one chain is an update of rank one, which is applied to every L^-1 a_b at once.

Under joint decoding, f(A) = log det J[interferers and A] - log det J[interferers]. Under MMSE, a user's SINR is
1 / [J^-1]_kk - 1.
"""

import math
from typing import NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.common.compiled import entry, inlined, kernel
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, squared_size, store_complex, times_i
from sysim.optimizer.kernels.simd import LANES, entry_at, splat, store
from sysim.optimizer.receivers.arrival import Arrival, input_variance, noise_at, precision
from sysim.optimizer.receivers.matrices import GROUP, new_matrix, place_of, put, whole_groups

WIDEST_RANGE = 1e8
"""The most that a chain's input may exceed its noise and distortion by. Taking it out again costs that many digits."""
LEAST_ERROR = 1e-14
_OWN_REAL, _OWN_IMAGINARY, _PULL_REAL, _PULL_IMAGINARY, _SHRINK = range(5)


class Posterior(NamedTuple):
    """Each complex matrix has one row for each subband and group of four beams, and one vector for each source."""

    linear: bool  # MMSE, or else joint decoding in the users' order
    interferers: int
    users: int
    groups: int
    precisions: FloatArray  # (beams, options, subbands): t, where option 0 is off and option j is level j - 1
    whitened: FloatArray  # complex matrix: L^-1 a_b
    filters: FloatArray  # complex matrix, under MMSE: the users' part of J^-1 a_b
    news: FloatArray
    # (rows, 1 + padded users, LANES). Under MMSE: a_b^H J^-1 a_b, then the squared sizes of `filters`.
    # Under joint decoding: the squared length of `whitened` over the interferers, then up to each user.
    errors: FloatArray  # (subbands, padded users), under MMSE: [J^-1]_kk
    corner: FloatArray  # (padded users,), under joint decoding: each user's rate in nats, summed over subbands
    update: FloatArray  # (sources, 5): the coefficients of the update in hand


@entry
def new_posterior(arrival: Arrival, beams: IntArray, order: IntArray, linear: bool) -> Posterior:
    """With every chain off, for these beams and the users in `order`. Any other users only load the ADCs.

    Its `news` is worked out by the first `change_precision`, which must therefore be a change of nothing.
    """
    subbands = len(arrival.channel)
    interferers = arrival.interferers.shape[1]
    users = len(order)
    groups = whole_groups(len(beams)) // LANES
    posterior = Posterior(
        linear,
        interferers,
        users,
        groups,
        np.zeros((len(beams), len(arrival.alpha) + 1, subbands)),
        new_matrix(subbands * groups, LANES * (interferers + users)),
        new_matrix(subbands * groups, LANES * users * linear),
        np.zeros((subbands * groups, 1 + whole_groups(users), LANES)),
        np.zeros((subbands, whole_groups(users))),
        np.zeros(whole_groups(users)),
        np.zeros((interferers + users, 5)),
    )
    _fill(posterior, arrival, beams, order)
    return posterior


@kernel
def _fill(posterior: Posterior, arrival: Arrival, beams: IntArray, order: IntArray) -> None:
    subbands = len(arrival.channel)
    for index in range(len(beams)):
        beam = beams[index]
        variance = input_variance(arrival, beam)
        lane = index & 3
        for n in range(subbands):
            row = n * posterior.groups + (index >> 2)
            for level in range(len(arrival.alpha)):
                exact = precision(arrival, n, beam, level, variance, noise_at(arrival.noise, n, beam))
                posterior.precisions[index, level + 1, n] = min(exact, WIDEST_RANGE / variance)
            for source in range(posterior.interferers):
                other = arrival.interferers[n, source, beam]
                put(posterior.whitened, row, LANES * source + lane, float(other.real), float(other.imag))
            for user in range(len(order)):
                own = arrival.channel[n, beam, order[user]]
                put(posterior.whitened, row, LANES * (posterior.interferers + user) + lane, own.real, own.imag)
                if posterior.linear:
                    put(posterior.filters, row, LANES * user + lane, own.real, own.imag)
    for n in range(subbands):
        for user in range(posterior.errors.shape[1]):
            posterior.errors[n, user] = 1.0


@inlined
def _prepare_update(posterior: Posterior, row: int, lane: int, change: float) -> float:
    """Factorise I + change x p p^H, p being one beam's whitened vector. Returns the determinant."""
    update = posterior.update
    determinant = 1.0
    for source in range(len(update)):
        real = entry_at(posterior.whitened, (row, source * GROUP + lane))
        imaginary = entry_at(posterior.whitened, (row, source * GROUP + lane + LANES))
        grown = max(determinant + change * (real * real + imaginary * imaginary), LEAST_ERROR)
        update[source, _OWN_REAL] = real
        update[source, _OWN_IMAGINARY] = imaginary
        update[source, _PULL_REAL] = real * (change / determinant)
        update[source, _PULL_IMAGINARY] = imaginary * (change / determinant)
        update[source, _SHRINK] = math.sqrt(determinant / grown)
        if not posterior.linear and source >= posterior.interferers:
            posterior.corner[source - posterior.interferers] += math.log(grown / determinant)
        determinant = grown
    return determinant


@inlined
def _update_source(posterior: Posterior, row: int, source: int, overlap: complex) -> tuple[complex, float]:
    """One step of the forward substitution, for four beams. Returns their overlap with p so far, and the new sizes."""
    update = posterior.update
    old = load_complex(posterior.whitened, (row, source * GROUP))
    new = old - entry_at(update, (source, _PULL_REAL)) * overlap
    new = entry_at(update, (source, _SHRINK)) * (new - entry_at(update, (source, _PULL_IMAGINARY)) * times_i(overlap))
    store_complex(posterior.whitened, (row, source * GROUP), new)
    more = entry_at(update, (source, _OWN_REAL)) * old - entry_at(update, (source, _OWN_IMAGINARY)) * times_i(old)
    return overlap + more, squared_size(new)


@inlined
def _update_filters(posterior: Posterior, row: int, own_row: int, lane: int, step: float, overlap: complex) -> None:
    """Sherman and Morrison's formula, for four beams. The changed beam's own row must come last."""
    overlap = step * overlap
    turned = times_i(overlap)
    for user in range(posterior.users):
        real = entry_at(posterior.filters, (own_row, user * GROUP + lane))
        imaginary = entry_at(posterior.filters, (own_row, user * GROUP + lane + LANES))
        new = load_complex(posterior.filters, (row, user * GROUP)) - real * overlap - imaginary * turned
        store_complex(posterior.filters, (row, user * GROUP), new)
        store(posterior.news, (row, user + 1, 0), squared_size(new))


@kernel
def change_precision(posterior: Posterior, beam: int, old: int, new: int) -> None:
    """Move one beam from one option to another, up or down."""
    groups = posterior.groups
    lane = place_of(beam & 3)
    for n in range(len(posterior.errors)):
        change = posterior.precisions[beam, new, n] - posterior.precisions[beam, old, n]
        own_row = n * groups + (beam >> 2)
        step = change / _prepare_update(posterior, own_row, lane, change)
        for user in range(posterior.users if posterior.linear else 0):
            error = posterior.errors[n, user] - step * posterior.news[own_row, user + 1, lane]
            posterior.errors[n, user] = max(error, LEAST_ERROR)
        for offset in range(1, groups + 1):
            row = own_row + offset - (groups if own_row + offset >= (n + 1) * groups else 0)
            overlap = complex_zero()
            length = splat(0.0)
            for source in range(len(posterior.update) if posterior.linear else posterior.interferers):
                overlap, size = _update_source(posterior, row, source, overlap)
                length = length + size
            store(posterior.news, (row, 0, 0), length)
            if posterior.linear:
                _update_filters(posterior, row, own_row, lane, step, overlap)
                continue
            for user in range(posterior.users):
                overlap, size = _update_source(posterior, row, posterior.interferers + user, overlap)
                length = length + size
                store(posterior.news, (row, user + 1, 0), length)
