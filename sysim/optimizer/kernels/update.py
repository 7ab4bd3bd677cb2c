"""The rank-one update of the factor for a rise d in one beam's gain.

With p = d / (1 + d s) for the s of the position before, row i becomes
(row i - p z_i x the sum of conj(z_j) row j over j < i) / sqrt(1 + p |z_i|^2), and its rate gains log(1 + p |z_i|^2).
"""

from typing import NamedTuple

from sysim.common.arrays import FloatArray
from sysim.common.compiled import allocating, inlined, kernel
from sysim.optimizer.kernels.allocation import vector
from sysim.optimizer.kernels.complex_lanes import complex_zero, load_complex, store_complex, times_i
from sysim.optimizer.kernels.factor import Factor, copy_positions, ends_product, starts_product
from sysim.optimizer.kernels.layout import COMPLEX, IMAGINARY, REAL, Move, PackedProblem, gain_rise, lane_of
from sysim.optimizer.kernels.simd import LANES, entry_at, load, log1p, sqrt, store
from sysim.optimizer.kernels.whitening import Whitened, sums_of_beam, z_of_beam


class Update(NamedTuple):
    """The coefficients of one update. All but the first are those of the subband in hand."""

    rises: FloatArray  # (subbands,): d
    pulls: FloatArray  # (padded positions,): p
    shrinks: FloatArray  # (padded positions,): 1 / sqrt(1 + p |z|^2)
    products: FloatArray  # (padded positions,): of 1 + p |z|^2 over the latest subbands, less one


@allocating
def new_update(problem: PackedProblem) -> Update:
    """Room for the coefficients."""
    positions = len(problem.weights)
    return Update(
        rises=vector(problem.channel.shape[1]),
        pulls=vector(positions),
        shrinks=vector(positions),
        products=vector(positions),
    )


@inlined
def set_rises(update: Update, gains: FloatArray, move: Move) -> None:
    """Make the update that of a move to a higher level."""
    for n in range(len(update.rises)):
        update.rises[n] = gain_rise(gains, move, n)


@kernel
def raise_gain(source: Factor, target: Factor, whitened: Whitened, beam: int, update: Update) -> None:
    """Raise a whitened beam's gain by `update.rises`. The target may be the source. The blocks stay as they were."""
    subbands, user_groups, _ = source.inverse.shape
    in_use = source.in_use[0]
    in_place = source.in_use.ctypes.data == target.in_use.ctypes.data
    copy_positions(source, target)
    for n in range(subbands):
        rise = update.rises[n]
        for i in range(0, in_use, LANES):
            x = z_of_beam(whitened.z, beam, n, i, REAL)
            y = z_of_beam(whitened.z, beam, n, i, IMAGINARY)
            pull = rise / (1.0 + rise * sums_of_beam(whitened.sums, beam, n, i - 1))
            sinr = pull * (x * x + y * y)
            store(update.pulls, i, pull)
            store(update.shrinks, i, 1.0 / sqrt(1.0 + sinr))
            product = sinr if starts_product(n) else load(update.products, i) * (1.0 + sinr) + sinr
            store(update.products, i, product)
            if ends_product(n, subbands):
                store(target.rates, i, load(target.rates, i) + log1p(product) * (1 / subbands))
        first_row = 0
        for group in range(user_groups):
            # Rows before a group's first user are zero in it, and stay so. Only a copy has to write them.
            while in_place and first_row < in_use and source.order[first_row] < group * LANES:
                first_row += 1
            above = complex_zero()  # the sum of conj(z) x row over the rows above
            for i in range(first_row, in_use):
                row_pull = entry_at(update.pulls, i)
                real = entry_at(whitened.z, (n, i * COMPLEX + REAL + lane_of(beam)))
                imaginary = entry_at(whitened.z, (n, i * COMPLEX + IMAGINARY + lane_of(beam)))
                row = load_complex(source.inverse, (n, group, i * COMPLEX))
                moved = row - (row_pull * real) * above - (row_pull * imaginary) * times_i(above)
                store_complex(target.inverse, (n, group, i * COMPLEX), entry_at(update.shrinks, i) * moved)
                above = above + (real * row - imaginary * times_i(row))
