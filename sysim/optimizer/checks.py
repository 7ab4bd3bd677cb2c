"""The checks on what a caller passes to the optimiser. Each names the argument at fault."""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray
from sysim.errors import InputError, suggestion

MAX_AMPLITUDE = 1e12
"""240 dB of SNR. The kernels multiply eight subbands' SNRs, which must not overflow."""
_NUMBERS = (int, float, np.integer, np.floating)


def own_array(name: str, value: ArrayLike, kind: type, *shapes: tuple[int, ...]) -> Any:
    """A private copy, of one of the given shapes."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError("its rows differ in length.", key=name) from None
    if array.dtype.kind not in ("biufc" if kind is complex else "biuf"):
        raise InputError(f"expected {'' if kind is complex else 'real '}numbers, not {array.dtype}.", key=name)
    if shapes and array.shape not in shapes:
        raise InputError(f"expected shape {' or '.join(map(str, shapes))}, not {array.shape}.", key=name)
    return array.astype(kind, order="C")


def within(name: str, array: FloatArray, most: float = sys.float_info.max) -> FloatArray:
    """The array, if every entry is from 0 to `most`."""
    # A short list is quicker to check in Python than in NumPy.
    extremes = array.tolist() if array.ndim == 1 else [array.min(), array.max()]
    if not all(0 <= x <= most for x in extremes):
        index = np.argwhere(~((array >= 0) & (array <= most)))[0].tolist()
        wanted = "from 0 to 1" if most == 1 else "at least 0" if math.isinf(most) else "finite and at least 0"
        raise InputError(f"must be {wanted}, but entry {index} is {array[tuple(index)]}.", key=name)
    return array


def rising_shares(name: str, array: FloatArray) -> FloatArray:
    """The array, if it is from 0 to 1 and does not fall along its last axis."""
    if (np.diff(within(name, array, 1)) < 0).any():
        raise InputError("must not fall as the bits rise.", key=name)
    return array


def check_amplitudes(name: str, channel: ComplexArray) -> None:
    """Refuse a channel with an entry that is not finite, or too large for the kernels."""
    # One pass of BLAS clears any usual channel. NaN and overflow both fail it, and lead to the slow search.
    if not np.vdot(channel, channel).real <= MAX_AMPLITUDE**2 and not (abs(channel) <= MAX_AMPLITUDE).all():
        index = np.argwhere(~(abs(channel) <= MAX_AMPLITUDE))[0].tolist()
        cause = f"must be finite and at most {MAX_AMPLITUDE:g} in size, but entry {index} is {channel[tuple(index)]}."
        raise InputError(cause, key=name)


def one_of(name: str, value: Any, known: Sequence[str]) -> str:
    """The value, if it is one of the known words."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"unknown {name} {value!r}. {suggestion(str(value), known)}", key=name)
    return value


def whole_number(name: str, value: Any, least: int) -> int:
    """The value as an int, if it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, _NUMBERS) or not least <= float(value) < math.inf or value % 1:
        raise InputError(f"expected a whole number of at least {least}, not {value!r}.", key=name)
    return int(float(value))


def real_number(name: str, value: Any, above: float, most: float = math.inf) -> float:
    """The value as a float, if it is finite, above `above` and at most `most`."""
    if (
        isinstance(value, bool)
        or not isinstance(value, _NUMBERS)
        or not (above < float(value) <= most and math.isfinite(value))
    ):
        limit = f" and at most {most:g}" if most < math.inf else ""
        raise InputError(f"expected a finite number above {above:g}{limit}, not {value!r}.", key=name)
    return float(value)
