"""The compiled loops that interpolate one slot of many links from their knots."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, entry, inlined, linked
from sysim.common.pinned import Pinned, unpinned
from sysim.common.prefetch import CACHE_LINE_BYTES, prefetch, prefetch_part
from sysim.optimizer.kernels.allocation import integers
from sysim.optimizer.kernels.pairs import pair_at
from sysim.optimizer.kernels.simd import entry_at, store
from sysim.radio.beam_powers import power_on_beams
from sysim.radio.tr38901.kernels import Knots, update_knots
from sysim.radio.tr38901.knot_grid import CUBIC, WIDE
from sysim.radio.tr38901.precision import Complex64Array, Float32Array, Int16Array


class _Mix(NamedTuple):
    """The knots that make up one slot of some links."""

    counts: IntArray
    """(links,): 1, CUBIC or WIDE."""
    places: NDArray[np.uint64]
    """(links, WIDE): in the ring of knots. They have no sign, so that no time goes on negative indices."""
    weights: FloatArray
    """(links, WIDE)"""


@inlined
def _weigh(knots: Knots, link: int, slot: int, places: NDArray[np.uint64], weights: FloatArray) -> int:
    """Fill in the places and weights of the knots that make up a slot, and give their number."""
    spacing = knots.spacing[link]
    first_knot, past = divmod(slot, spacing)
    count = knots.width[link]
    if past == 0:
        first_knot += count // 2 - 1
        count = 1
        weights[0] = 1
    elif count == WIDE:
        for k in range(WIDE):
            weights[k] = knots.wide_weights[spacing, past, k]
    else:
        x = past / spacing
        weights[0] = x * (x - 1) * (x - 2) / -6
        weights[1] = (x + 1) * (x - 1) * (x - 2) / 2
        weights[2] = (x + 1) * x * (x - 2) / -2
        weights[3] = (x + 1) * x * (x - 1) / 6
    for k in range(count):
        places[k] = (first_knot + k) % knots.units.shape[1]
        weights[k] *= knots.units[link, places[k]]
    return count


@inlined
def _blend_four(
    knots: Int16Array, mix: _Mix, i: int, first: int, subband: int, scale: float, row: Float32Array
) -> None:
    """Put the weighted sum of a link's first four knots into `row`, or add that of its next four."""
    places, weights = mix.places[i, first:], mix.weights[i, first:]
    knot_0, weight_0 = knots[places[0], subband], np.float32(scale * weights[0])
    knot_1, weight_1 = knots[places[1], subband], np.float32(scale * weights[1])
    knot_2, weight_2 = knots[places[2], subband], np.float32(scale * weights[2])
    knot_3, weight_3 = knots[places[3], subband], np.float32(scale * weights[3])
    for part in range(len(row)):
        total = (
            weight_0 * np.float32(knot_0[part])
            + weight_1 * np.float32(knot_1[part])
            + weight_2 * np.float32(knot_2[part])
            + weight_3 * np.float32(knot_3[part])
        )
        row[part] = row[part] + total if first else total


@inlined
def _blend(knots: Int16Array, mix: _Mix, i: int, subband: int, scale: float, row: Float32Array) -> None:
    """Fill `row` with the mix's link `i` on one subband. `knots` is that link's part of `Knots.values`."""
    if mix.counts[i] == 1:
        knot, weight = knots[mix.places[i, 0], subband], np.float32(scale * mix.weights[i, 0])
        for part in range(len(row)):
            row[part] = weight * np.float32(knot[part])
        return
    _blend_four(knots, mix, i, 0, subband, scale, row)
    if mix.counts[i] == WIDE:
        _blend_four(knots, mix, i, CUBIC, subband, scale, row)


@inlined
def _fetch(knots: Int16Array, mix: _Mix, i: int, subband: int) -> None:
    """Have the processor fetch what `_blend` will read."""
    for k in range(mix.counts[i]):
        knot = knots[mix.places[i, k], subband]
        for offset in range(0, len(knot) * knot.itemsize, CACHE_LINE_BYTES):
            prefetch(knot, offset)


@inlined
def _most_senders(amplitudes: FloatArray) -> int:
    most = 0
    for subband in range(len(amplitudes)):
        senders = 0
        for amplitude in amplitudes[subband]:
            senders += amplitude != 0
        most = max(most, senders)
    return most


@inlined
def _fill_rows(
    knots: Knots, mix: _Mix, links: IntArray, amplitudes: FloatArray, packed: bool, rows: Float32Array, filled: IntArray
) -> None:
    """Knots are read link by link, as they lie in memory, and the next link's are fetched meanwhile."""
    for i in range(len(links)):
        for subband in range(len(rows)):
            if i + 1 < len(links) and amplitudes[subband, i + 1] != 0:
                _fetch(knots.values[links[i + 1]], mix, i + 1, subband)
            if amplitudes[subband, i] != 0 or not packed:
                row = rows[subband, filled[subband]]
                prefetch_part(rows[subband], filled[subband] + 1)
                _blend(knots.values[links[i]], mix, i, subband, amplitudes[subband, i], row)
                filled[subband] += 1
    for subband in range(len(rows)):
        for row in rows[subband, filled[subband] :]:
            for part in range(len(row)):
                row[part] = 0.0


@linked
def interpolate(knots: Knots, slot: int, links: IntArray, amplitudes: FloatArray, packed: bool) -> Complex64Array:
    """(subbands, rows, beams): the links, scaled by the (subbands, links) `amplitudes`.

    If `packed`, a link takes no row on a subband where its amplitude is 0, and the rows left over are zeros.
    """
    _, _, subbands, parts = knots.values.shape
    mix = _Mix(np.empty(len(links), np.int64), np.empty((len(links), WIDE), np.uint64), np.empty((len(links), WIDE)))
    for i in range(len(links)):
        mix.counts[i] = _weigh(knots, links[i], slot, mix.places[i], mix.weights[i])
    rows = np.empty((subbands, _most_senders(amplitudes) if packed else len(links), parts), np.float32)
    _fill_rows(knots, mix, links, amplitudes, packed, rows, integers(subbands, 0))
    return rows.view(np.complex64)


@allocating
def as_users(knots: Knots, slot: int, links: IntArray, amplitudes: FloatArray) -> ComplexArray:
    """Links as `Sector.channel` gives them."""
    rows = interpolate(knots, slot, links, amplitudes, False)
    subbands, users, beams = rows.shape
    channel = np.empty((subbands, beams, users), np.complex128)
    for subband in range(subbands):
        prefetch_part(channel, subband + 1)
        for beam in range(beams):
            for user in range(0, users - 1, 2):
                store(channel, (subband, beam, user), pair_at(rows, (subband, user, beam), 0, beams))
            if users & 1:
                channel[subband, beam, users - 1] = entry_at(rows, (subband, users - 1, beam))
    return channel


@allocating
def as_senders(knots: Knots, slot: int, links: IntArray, amplitudes: FloatArray) -> tuple[Complex64Array, FloatArray]:
    """Links as `Sector.senders` gives them."""
    rows = interpolate(knots, slot, links, amplitudes, True)
    return rows, power_on_beams(rows)


@entry
def read_users(rays: Pinned, slot: int, links: IntArray, amplitudes: FloatArray) -> ComplexArray:
    """`as_users`, for links whose rays are fixed. `rays` is their `RayBank` and their `Knots`."""
    bank, knots = unpinned(rays)
    update_knots(bank, knots, slot, links)
    return as_users(knots, slot, links, amplitudes)


@entry
def read_senders(rays: Pinned, slot: int, links: IntArray, amplitudes: FloatArray) -> tuple[Complex64Array, FloatArray]:
    """The same for `as_senders`."""
    bank, knots = unpinned(rays)
    update_knots(bank, knots, slot, links)
    return as_senders(knots, slot, links, amplitudes)
