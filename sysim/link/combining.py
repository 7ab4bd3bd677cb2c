"""From pilots to SINRs, behind an MMSE receiver that takes its estimate for the channel. Compiled.

Python gives the fields of `Chains`, `Senders` and `Pilots` as plain tuples, which Numba reads much more quickly.
"""

from typing import Any

import numpy as np

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.common.compiled import allocating, entry
from sysim.link.background import Chains, background_of
from sysim.link.data_pilots import Estimate, Pilots, Senders, estimate, forecast
from sysim.optimizer.receivers.arrival import Arrival
from sysim.optimizer.receivers.mmse import MOST_GROWTH, mmse_sinrs

Combined = tuple[FloatArray, Estimate | None]
"""The (subbands, users) SINRs. If rounding errors have spoilt them, also the estimate from which to work them out."""


@allocating
def _combined(found: Estimate, coupling: ComplexArray) -> Combined:
    """The estimate's noise includes the distortion, so its ADCs count as perfect."""
    arrival = Arrival(found.channel, found.interferers, found.noise, found.noise, np.ones(1), np.empty((0, 0, 0)))
    sinrs, growth = mmse_sinrs(arrival, np.zeros(found.channel.shape[1], np.int64), coupling)
    return sinrs, None if growth < MOST_GROWTH else found


@entry
def without_error(sent: ComplexArray, chains: Any, coupling: ComplexArray) -> Combined:
    """With a (subbands, chains, users) channel that is known exactly."""
    interferers, noise, _ = background_of(sent, Chains(*chains))
    return _combined(Estimate(sent, interferers, noise), coupling)


@entry
def forecast_sinrs(known: ComplexArray, columns: IntArray, chains: Any, senders: Any, pilots: Any) -> Combined:
    """With the estimate that `data_pilots.forecast` expects."""
    found = forecast(known, columns, Chains(*chains), Senders(*senders), Pilots(*pilots))
    return _combined(found, np.empty((0, 0, 0), np.complex128))


@entry
def true_sinrs(
    channel: ComplexArray, chains: Any, senders: Any, pilots: Any, key: int, slot: int, coupling: ComplexArray
) -> tuple[Combined, ComplexArray]:
    """With that of `data_pilots.estimate`. And what its pilots tell the scheduler."""
    found, measured = estimate(channel, Chains(*chains), Senders(*senders), Pilots(*pilots), key, slot)
    return _combined(found, coupling), measured
