"""CDL-A to -E of TR 38.901 clause 7.7.1: the sum of a user's rays over time and frequency."""

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import FloatArray
from sysim.radio.channels.base import ChannelModel, EachUser, Link, Site
from sysim.radio.channels.cdl_crowd import CdlCrowd, is_seldom_read
from sysim.radio.channels.cdl_rays import CdlUser
from sysim.radio.channels.rays import TurningRays
from sysim.radio.tables import powers, table
from sysim.scenario.propagation import CdlChannel

_ROUNDING = 1e-7  # of single precision
_MOST_TERMS = 64
_STRETCH_SLOTS = 128
_CROWDED_BLOCK_SLOTS = 32
"""Blocks are shorter only among so many users that each is seldom asked for twice within one."""
_STRETCH_SLOTS_OF_ALL_USERS = 2**14
_KEPT_RESPONSES = 2**25
"""The most rays x beams x users that are kept. Further users' rays are projected anew for each stretch."""


@lru_cache(maxsize=64)
def _polynomials(slots: int, terms: int) -> FloatArray:
    return np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, slots), terms - 1))[0]


def _smooth_basis(slots: int, radians_per_slot: float, ramped: bool) -> FloatArray | None:
    """(slots, terms): orthonormal polynomials that span every slower phasor to rounding. None if they save little.

    Over a swing of x radians either way, a phasor's n-th Chebyshev coefficient is below 2 (x / 2)^n / n!.
    A phasor that is `ramped`, or multiplied by a straight line, takes one more term.
    """
    quarter_swing = max(radians_per_slot * (slots - 1) / 4, 1e-30)
    for terms in range(1, min(math.ceil(0.7 * slots), _MOST_TERMS)):
        if terms * math.log(quarter_swing) - math.lgamma(terms + 1) < math.log(_ROUNDING / 2):
            return _polynomials(slots, terms + ramped)
    return None


def _smooth_stretch(block_slots: int, radians_per_slot: float) -> int:
    """The longest stretch whose terms take at most twice the memory of a block."""
    slots = block_slots
    while slots < _STRETCH_SLOTS:
        basis = _smooth_basis(2 * slots, radians_per_slot, ramped=False)
        if basis is None or basis.shape[1] > 2 * block_slots:
            break
        slots *= 2
    return slots


class _Stretch(NamedTuple):
    """A user's channel over some slots within one leg."""

    first_slot: int
    end_slot: int
    terms: Any  # (subbands, terms, beams): a term for each polynomial of the basis, or else for each slot


class StretchLink(Link):
    """One user's clustered delay line, in single precision, whose rounding lies 130 dB below the channel.

    Time is cut into stretches. Where the channel changes smoothly over one, the rays are summed for a few polynomial
    terms and not for every slot. The cross-fade of a moving user's rays is a part of those terms.
    """

    precision = np.complex64

    def __init__(self, site: Site, user: int, spectrum: Any) -> None:
        """`spectrum` is (subbands, clusters): each cluster's amplitude on each subband."""
        self._spectrum = spectrum
        self._beams = site.array.beams
        self._user = CdlUser(site, user)
        self._rays = self._user.rays
        self._shifts = self._user.shifts
        users = len(site.terminals)
        moves = site.terminals[user].track.travel_mps > 0
        keep = self._rays.amplitudes.size * self._beams * (user + 1) * (1 + moves) <= _KEPT_RESPONSES
        # A response that is made only once can afford double precision up to its last step.
        respond = partial(self._rays.respond, precision=np.complex128 if keep and not moves else np.complex64)
        self._turning = TurningRays(site, user, respond, keep)
        self._stretch_slots = site.block_slots
        if self._turning.turns:  # twice the rays are summed, so it pays to do that less often
            longest = min(_STRETCH_SLOTS, 4 * site.block_slots, max(8, _STRETCH_SLOTS_OF_ALL_USERS // users))
            stretches_in_leg = math.ceil(self._turning.leg_slots / longest)
            self._stretch_slots = math.ceil(self._turning.leg_slots / stretches_in_leg)
        elif site.block_slots < _CROWDED_BLOCK_SLOTS:
            self._stretch_slots = _smooth_stretch(site.block_slots, abs(self._shifts).max())
        self._stretch = _Stretch(0, 0, None)
        self._basis: Any = None
        self._advance: Any = None

    def element_gain(self, bearing: FloatArray, zenith: FloatArray) -> FloatArray:
        """That of its user."""
        return self._user.element_gain(bearing, zenith)

    def _prepare(self) -> None:
        """Find how each ray's phasor goes on over any stretch, as (clusters, terms, 20): alone, and times a ramp."""
        slots = np.arange(self._stretch_slots)
        advance = np.exp(1j * self._shifts[:, None, :] * slots[:, None])
        shapes = [advance]
        if self._turning.turns:
            shapes.append(advance * slots[:, None] / self._turning.leg_slots)
        basis = _smooth_basis(self._stretch_slots, abs(self._shifts).max(), self._turning.turns)
        if basis is not None:
            shapes = [basis.T @ shape for shape in shapes]
            self._basis = basis.astype(np.float32)
        self._advance = [shape.astype(np.complex64) for shape in shapes]

    def _sum_rays(self, slot: int) -> _Stretch:
        """The stretch that holds a slot."""
        if self._advance is None:
            self._prepare()
        leg = self._turning.leg(slot)
        first_slot = slot - (slot - leg.first_slot) % self._stretch_slots
        start = (self._rays.amplitudes * np.exp(1j * self._shifts * first_slot)).astype(np.complex64)[:, None, :]
        phasors = start * self._advance[0]
        if self._turning.turns:
            progress = (first_slot - leg.first_slot) / self._turning.leg_slots
            arriving = progress * phasors + start * self._advance[1]
            by_cluster = (phasors - arriving) @ leg.responses[0]
            by_cluster += arriving @ leg.responses[1]
        else:
            by_cluster = phasors @ leg.responses[0]
        terms = self._spectrum @ by_cluster.reshape(len(by_cluster), -1)
        end_slot = min(first_slot + self._stretch_slots, leg.end_slot)
        return _Stretch(first_slot, end_slot, terms.reshape(len(terms), -1, self._beams))

    def fill(self, first_slot: int, block: Any) -> None:
        """Write the channel into a (slots, subbands, beams) block."""
        slots = len(block)
        slot = first_slot
        while slot < first_slot + slots:
            if not self._stretch.first_slot <= slot < self._stretch.end_slot:
                self._stretch = self._sum_rays(slot)
            stretch = self._stretch
            end_slot = min(stretch.end_slot, first_slot + slots)
            rows = slice(slot - stretch.first_slot, end_slot - stretch.first_slot)
            piece = block[slot - first_slot : end_slot - first_slot].swapaxes(0, 1)
            if self._basis is None:
                piece[...] = stretch.terms[:, rows]
            else:
                np.matmul(self._basis[rows], stretch.terms.view(np.float32), out=piece.view(np.float32))
            slot = end_slot


def cdl_model(site: Site) -> ChannelModel:
    """A profile of TR 38.901 clause 7.7.1."""
    settings = site.scenario.channel
    assert isinstance(settings, CdlChannel)
    clusters = table(f"cdl_{settings.profile}")
    delays_s = clusters["delay_norm"] * settings.delay_spread_ns / 1e9
    spectrum = site.delay_response(delays_s) * np.sqrt(powers(clusters))
    if is_seldom_read(site):
        return CdlCrowd(site, spectrum.astype(np.complex64))
    return EachUser(site, partial(StretchLink, spectrum=spectrum.astype(np.complex64)))
