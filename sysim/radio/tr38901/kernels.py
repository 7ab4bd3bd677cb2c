"""The compiled loops that sum a link's rays at knots in time, and interpolate the slots between.

Knot k lies at slot (k - 1) x spacing. A slot takes the cubic through the two knots before it and the two after.
Knots are worked out four at a time, and a link holds the last two such batches.
"""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.compiled import allocating, entry, kernel

BATCH = 4


class RayBank(NamedTuple):
    """The rays of many links, projected on the beams. A tap is a run of rays with one delay."""

    responses: Any
    """(rays, beams), complex64: what each beam hears of each ray at slot 0."""
    radians_per_knot: Any
    """(rays,): the Doppler shift."""
    spectra: Any
    """(taps, subbands), complex64: the phase that each tap's delay gives."""
    first_ray: Any
    """(taps + 1,)"""
    first_tap: Any
    """(links + 1,)"""
    spacing: Any
    """(links,): slots between knots."""
    knots: Any
    """(links, 2, subbands, BATCH x beams), complex64. Batch b is held at b % 2."""
    held: Any
    """(links, 2): the batches in `knots`, or -1."""


@allocating
def _phasors(radians_per_knot: Any, batch: int) -> Any:
    """(rays, BATCH): how far each ray has turned at a batch's knots."""
    phasors = np.empty((len(radians_per_knot), BATCH), np.complex64)
    for ray in range(len(radians_per_knot)):
        turn = radians_per_knot[ray]
        start = turn * (BATCH * batch - 1)
        step = complex(np.cos(turn), np.sin(turn))
        phasor = complex(np.cos(start), np.sin(start))
        for knot in range(BATCH):
            phasors[ray, knot] = phasor
            phasor *= step
    return phasors


@allocating
def _sum_rays(bank: RayBank, link: int, batch: int) -> None:
    """Work out one batch of a link's knots: from rays to taps, and from taps to subbands."""
    first = bank.first_tap[link]
    end = bank.first_tap[link + 1]
    beams = bank.responses.shape[1]
    taps = np.empty((end - first, BATCH, beams), np.complex64)
    for tap in range(first, end):
        rays = slice(bank.first_ray[tap], bank.first_ray[tap + 1])
        np.dot(_phasors(bank.radians_per_knot[rays], batch).T, bank.responses[rays], taps[tap - first])
    np.dot(bank.spectra[first:end].T, taps.reshape(end - first, BATCH * beams), bank.knots[link, batch % 2])
    bank.held[link, batch % 2] = batch


@kernel
def _blend(knots: Any, link: int, subband: int, first_knot: int, x: float, scale: float, row: Any) -> None:
    """Fill `row` with the cubic through four knots, at a share x of the way from the second to the third.

    `knots` is (links, 2, subbands, BATCH, 2 x beams), with real and imaginary parts in turn.
    """
    weight_0 = np.float32(-scale * x * (x - 1) * (x - 2) / 6)
    weight_1 = np.float32(scale * (x + 1) * (x - 1) * (x - 2) / 2)
    weight_2 = np.float32(-scale * (x + 1) * x * (x - 2) / 2)
    weight_3 = np.float32(scale * (x + 1) * x * (x - 1) / 6)
    knot_0 = knots[link, first_knot // BATCH % 2, subband, first_knot % BATCH]
    knot_1 = knots[link, (first_knot + 1) // BATCH % 2, subband, (first_knot + 1) % BATCH]
    knot_2 = knots[link, (first_knot + 2) // BATCH % 2, subband, (first_knot + 2) % BATCH]
    knot_3 = knots[link, (first_knot + 3) // BATCH % 2, subband, (first_knot + 3) % BATCH]
    for i in range(len(row)):
        row[i] = weight_0 * knot_0[i] + weight_1 * knot_1[i] + weight_2 * knot_2[i] + weight_3 * knot_3[i]


@entry
def update_knots(bank: RayBank, slot: int, links: Any) -> None:
    """Make sure that these links hold the knots around a slot."""
    for link in links:
        first_knot = slot // bank.spacing[link]
        for batch in range(first_knot // BATCH, (first_knot + 3) // BATCH + 1):
            if bank.held[link, batch % 2] != batch:
                _sum_rays(bank, link, batch)


@entry
def interpolate(knots: Any, spacing: Any, slot: int, links: Any, amplitudes: Any, channel: Any) -> None:
    """Fill `channel`, (subbands, beams, links), scaled by `amplitudes`, (subbands, links)."""
    subbands, beams, _ = channel.shape
    row = np.empty(2 * beams, np.float32)
    for subband in range(subbands):
        for column, link in enumerate(links):
            first_knot, past = divmod(slot, spacing[link])
            _blend(knots, link, subband, first_knot, past / spacing[link], amplitudes[subband, column], row)
            for beam in range(beams):
                channel[subband, beam, column] = complex(row[2 * beam], row[2 * beam + 1])
