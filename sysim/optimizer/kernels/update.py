"""The rank-one update of the factor for a rise d in one beam's gain.

With p = d / (1 + d s) for the s of the position before, row i becomes
(row i - p z_i x the sum of conj(z_j) row j over j < i) / sqrt(1 + p |z_i|^2), and its rate gains log(1 + p |z_i|^2).
"""

from typing import Any, NamedTuple

from sysim.common.arrays import FloatArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import unset_block, vector
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, store_complex, times_i
from sysim.optimizer.kernels.factor import Factor, ends_product
from sysim.optimizer.kernels.layout import COMPLEX, IMAGINARY, REAL, Move, PackedProblem, gain_rise
from sysim.optimizer.kernels.simd import LANES, entry_at, load, log1p, splat, sqrt, store
from sysim.optimizer.kernels.whitening import Whitened, heard_before, heard_position, record, sums_of_beam, z_of_beam

_X, _Y, _PULLED_X, _PULLED_Y, _SHRINK = range(5)
"""The rows of `Update.terms`: the parts of z, the same times p, and 1 / sqrt(1 + p |z|^2)."""


class Update(NamedTuple):
    """The coefficients of one update."""

    rises: FloatArray  # (subbands,): d
    terms: FloatArray  # (subbands, 5, padded positions)


@allocating
def new_update(problem: PackedProblem) -> Update:
    """Room for the coefficients."""
    subbands = problem.channel.shape[1]
    return Update(rises=vector(subbands), terms=unset_block(subbands, _SHRINK + 1, len(problem.weights)))


@inlined
def set_rises(update: Update, gains: FloatArray, move: Move) -> None:
    """Make the update that of a move to a higher level."""
    for n in range(len(update.rises)):
        update.rises[n] = gain_rise(gains, move, n)


@inlined
def _set_terms(update: Update, whitened: Whitened, beam: int, factor: Factor) -> None:
    """Work out the terms from a whitened beam, and add to the factor's rates."""
    subbands = len(update.rises)
    for i in range(0, factor.in_use[0], LANES):
        product = splat(0.0)  # of 1 + p |z|^2 over the latest subbands, less one
        for n in range(subbands):
            rise = entry_at(update.rises, n)
            x = z_of_beam(whitened.z, beam, n, i, REAL)
            y = z_of_beam(whitened.z, beam, n, i, IMAGINARY)
            pull = rise / (1.0 + rise * sums_of_beam(whitened.sums, beam, n, i - 1))
            sinr = pull * (x * x + y * y)
            store(update.terms, (n, _X, i), x)
            store(update.terms, (n, _Y, i), y)
            store(update.terms, (n, _PULLED_X, i), pull * x)
            store(update.terms, (n, _PULLED_Y, i), pull * y)
            store(update.terms, (n, _SHRINK, i), 1.0 / sqrt(1.0 + sinr))
            product = product * (1.0 + sinr) + sinr
            if ends_product(n, subbands):
                store(factor.rates, i, load(factor.rates, i) + log1p(product) * (1 / subbands))
                product = splat(0.0)


@inlined
def _moved(terms: FloatArray, n: int, i: int, row: Any, above: Any) -> tuple[Any, Any]:
    """Four entries of row i after the update, and the next `above`: the sum of conj(z) x row over the rows above."""
    pulled = row - entry_at(terms, (n, _PULLED_X, i)) * above - entry_at(terms, (n, _PULLED_Y, i)) * times_i(above)
    term = entry_at(terms, (n, _X, i)) * row - entry_at(terms, (n, _Y, i)) * times_i(row)
    return entry_at(terms, (n, _SHRINK, i)) * pulled, above + term


@kernel
def raise_gain(factor: Factor, whitened: Whitened, beam: int, update: Update) -> None:
    """Raise a whitened beam's gain by `update.rises`. The blocks stay as they were."""
    subbands, user_groups, _ = factor.inverse.shape
    in_use = factor.in_use[0]
    _set_terms(update, whitened, beam, factor)
    first_row = 0
    for group in range(user_groups):
        # Rows before a group's first user are zero in it, and stay so.
        while first_row < in_use and factor.order[first_row] < group * LANES:
            first_row += 1
        for n in range(subbands):
            above = complex_zero()
            for number in range(heard_before(whitened, n, first_row), heard_before(whitened, n, in_use)):
                i = heard_position(whitened, n, number)
                row, above = _moved(update.terms, n, i, load_complex(factor.inverse, (n, group, i * COMPLEX)), above)
                store_complex(factor.inverse, (n, group, i * COMPLEX), row)


@inlined
def follow_update(whitened: Whitened, update: Update, in_use: int) -> None:
    """Take a whitened group through the factor's last update. As z is linear in the rows, it changes as they do."""
    for n in range(len(update.rises)):
        above = complex_zero()
        total = splat(0.0)
        for i in range(in_use):
            z, above = _moved(update.terms, n, i, load_complex(whitened.z, (n, i * COMPLEX)), above)
            total = record(whitened, n, i, z, total)
