"""One slot's problem, checked, and the answer to it."""

import math
import sys
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sysim.common.arrays import ComplexArray, FloatArray, IntArray
from sysim.errors import InputError
from sysim.optimizer.inputs import Inputs
from sysim.optimizer.quantisation import default_alpha, input_variance, quantiser_gain

MAX_USERS = 64
MAX_BITS = 32
MAX_AMPLITUDE = 1e12
"""240 dB of SNR. The kernels multiply eight subbands' SNRs, which must not overflow."""
DERIVED_GAINS = np.empty((0, 0, 0))
_NUMBERS = (int, float, np.integer, np.floating)


def _array(name: str, value: ArrayLike, kind: type, *shapes: tuple[int, ...]) -> Any:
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


def _within(name: str, array: FloatArray, most: float = sys.float_info.max) -> FloatArray:
    # A short list is quicker to check in Python than in NumPy.
    extremes = array.tolist() if array.ndim == 1 else [array.min(), array.max()]
    if not all(0 <= x <= most for x in extremes):
        index = np.argwhere(~((array >= 0) & (array <= most)))[0].tolist()
        wanted = "from 0 to 1" if most == 1 else "at least 0" if math.isinf(most) else "finite and at least 0"
        raise InputError(f"must be {wanted}, but entry {index} is {array[tuple(index)]}.", key=name)
    return array


def _rising_shares(name: str, array: FloatArray) -> FloatArray:
    if (np.diff(_within(name, array, 1)) < 0).any():
        raise InputError("must not fall as the bits rise.", key=name)
    return array


def _check_channel(channel: ComplexArray) -> None:
    # One pass of BLAS clears any usual channel. NaN and overflow both fail it, and lead to the slow search.
    if not np.vdot(channel, channel).real <= MAX_AMPLITUDE**2 and not (abs(channel) <= MAX_AMPLITUDE).all():
        index = np.argwhere(~(abs(channel) <= MAX_AMPLITUDE))[0].tolist()
        cause = f"must be finite and at most {MAX_AMPLITUDE:g} in size, but entry {index} is {channel[tuple(index)]}."
        raise InputError(cause, key="channel")


@lru_cache(maxsize=64)
def _resolutions(bits: tuple[float, ...]) -> tuple[IntArray, FloatArray]:
    """The bits of each level, ending with the 0 of level -1, and the default alpha."""
    if not bits or not all(1 <= b <= MAX_BITS and b.is_integer() for b in bits) or list(bits) != sorted(set(bits)):
        raise InputError(f"expected a list of ascending whole numbers from 1 to {MAX_BITS}.", key="bits")
    return np.array([*bits, 0], int), default_alpha(map(int, bits))


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, _NUMBERS) or not least <= float(value) < math.inf or value % 1:
        raise InputError(f"expected a whole number of at least {least}, not {value!r}.", key=name)
    return int(float(value))


def real_number(name: str, value: Any, above: float, most: float = math.inf) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, _NUMBERS)
        or not (above < float(value) <= most and math.isfinite(value))
    ):
        limit = f" and at most {most:g}" if most < math.inf else ""
        raise InputError(f"expected a finite number above {above:g}{limit}, not {value!r}.", key=name)
    return float(value)


class Problem:
    """Choose beams and ADC bits for the best queue-constrained weighted sum rate: the paper's (P1).

    Args:
        channel: complex (subbands, beams, users), w G_n D_n^(1/2) at unit noise. Every user in it transmits
            and loads the ADCs, whatever its queue: zero the column of one who does not.
        weights: (users,), at least 0, in any order.
        queues: (users,) in bit/s/Hz. inf, or left out, is a full buffer.
        bits: the resolutions allowed, ascending.
        costs: (len(bits),) or (beams, len(bits)), in the budget's unit. They need not rise with the bits.
        budget: the most that a choice may cost.
        max_chains: the most beams that may be on.
        alpha: (len(bits),), the quantiser's gain at each resolution. The default is Lloyd-Max.
        gains: (subbands, beams, len(bits)) or (beams, len(bits)), the diagonals of T_n, in place of `alpha`.

    Raises:
        InputError: a ValueError that names the argument at fault.
    """

    __slots__ = ("_bits", "_inputs")

    def __init__(
        self, channel: ArrayLike, weights: ArrayLike, queues: ArrayLike | None = None, *,
        bits: ArrayLike, costs: ArrayLike, budget: float, max_chains: int,
        alpha: ArrayLike | None = None, gains: ArrayLike | None = None,
    ) -> None:  # fmt: skip
        rows = _array("channel", channel, complex)
        if rows.ndim != 3 or not rows.size:
            raise InputError(f"expected shape (subbands, beams, users), not {rows.shape}.", key="channel")
        subbands, beams, users = rows.shape
        if users > MAX_USERS:
            raise InputError(f"has {users} users on its last axis, and the limit is {MAX_USERS}.", key="channel")
        _check_channel(rows)
        resolutions = _array("bits", bits, float)
        self._bits, usual_alpha = _resolutions(tuple(resolutions.tolist()) if resolutions.ndim == 1 else ())
        levels = len(resolutions)
        if alpha is not None and gains is not None:
            raise InputError("give either alpha or gains, not both.", key="gains")
        table = DERIVED_GAINS
        if gains is not None:
            table = np.empty((subbands, beams, levels))
            table[:] = _rising_shares("gains", _array("gains", gains, float, table.shape, (beams, levels)))
        prices = _within("costs", _array("costs", costs, float, (levels,), (beams, levels)))
        self._inputs = Inputs(
            rows,
            _within("weights", _array("weights", weights, float, (users,))),
            np.full(users, np.inf)
            if queues is None
            else _within("queues", _array("queues", queues, float, (users,)), np.inf),
            usual_alpha if alpha is None else _rising_shares("alpha", _array("alpha", alpha, float, (levels,))),
            table,
            prices if prices.ndim == 2 else prices[None].repeat(beams, 0),
            real_number("budget", budget, 0),
            whole_number("max_chains", max_chains, 1),
        )

    def _replace(self, **changes: Any) -> Self:
        """The same problem with other `Inputs`, unchecked and uncopied, for the package's own inner loops."""
        other = object.__new__(type(self))
        other._bits, other._inputs = self._bits, self._inputs._replace(**changes)
        return other

    def __repr__(self) -> str:
        subbands, beams, users = self.channel.shape
        return f"<Problem: {subbands} subbands, {beams} beams, {users} users, {self.max_chains} chains>"

    @property
    def channel(self) -> ComplexArray:
        return _read_only(self._inputs.channel)

    @property
    def weights(self) -> FloatArray:
        return _read_only(self._inputs.weights)

    @property
    def queues(self) -> FloatArray:
        return _read_only(self._inputs.queues)

    @property
    def bits(self) -> IntArray:
        return _read_only(self._bits[:-1])

    @property
    def costs(self) -> FloatArray:
        """Always (beams, len(bits))."""
        return _read_only(self._inputs.costs)

    @property
    def budget(self) -> float:
        return self._inputs.budget

    @property
    def max_chains(self) -> int:
        return self._inputs.max_chains

    @property
    def gains(self) -> FloatArray:
        """The diagonals of T_n, always (subbands, beams, len(bits))."""
        inputs = self._inputs
        table = (
            inputs.gains if inputs.gains.size else quantiser_gain(inputs.alpha, input_variance(inputs.channel)[:, None])
        )
        return np.broadcast_to(table, (len(inputs.channel), *inputs.costs.shape))


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Solution:
    """A choice of beams and bits, and what it achieves."""

    bits: IntArray
    """(beams,), 0 where the beam is off."""
    rates: FloatArray
    """(users,) in bit/s/Hz, the mean over subbands, in the caller's order."""
    wsr: float
    """The weighted sum rate."""
    cost: float
    """In the budget's unit."""
    feasible: bool
    """Whether the choice keeps to the budget and the chain limit. Only `evaluate` returns one that does not."""
    evaluations: int = 1
    """For how many candidates the objective was worked out."""
    silenced: tuple[int, ...] = ()
    """The users told not to transmit."""


def levels_of(problem: Problem, bits: ArrayLike) -> IntArray:
    """Each beam's index into the allowed resolutions, or -1 where it is off."""
    chosen = _array("bits", bits, float, (len(problem._inputs.costs),))
    matches = chosen[:, None] == problem._bits
    if not matches.any(axis=1).all():
        beam = int(np.argmin(matches.any(axis=1)))
        raise InputError(
            f"beam {beam} has {chosen[beam]:g}, which is neither 0 nor in {problem.bits.tolist()}.", key="bits"
        )
    levels = matches.argmax(axis=1)
    return np.where(levels == len(problem.bits), -1, levels)
