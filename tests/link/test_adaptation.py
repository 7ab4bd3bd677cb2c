import numpy as np

from sysim.link.adaptation import choose_mcs
from sysim.link.block_errors import effective_sinr, error_rate, transport_block_curve
from sysim.link.block_sizes import transport_block_bits
from sysim.link.tables import schemes


def plain_choice(table, sinrs, blocks, elements, margin_db, target):
    """Every scheme is tried."""
    meeting = [0]
    for mcs, (order, rate, beta) in enumerate(zip(table.order, table.rate, table.beta, strict=True)):
        size_bits = transport_block_bits(elements, order, rate, table.small_sizes)
        curve = transport_block_curve(table, mcs, size_bits, elements)
        sinr_db = 10 * np.log10(effective_sinr(sinrs, blocks, beta)) - margin_db
        if curve.efficiency <= 0.95 * order and error_rate(curve, sinr_db) <= target:
            meeting.append(mcs)
    return max(meeting)


def test_the_choice_is_the_highest_scheme_that_meets_the_target():
    rng = np.random.default_rng(1)
    for _ in range(300):
        table = schemes(int(rng.integers(1, 3)))
        sinrs = 10 ** (rng.normal(rng.uniform(-10, 30), rng.uniform(0, 8), 4) / 10)
        blocks = rng.integers(0, rng.choice([2, 60]), 4) + np.array([1, 0, 0, 0])
        given = sinrs, blocks, 132 * int(blocks.sum())
        margin_db = rng.uniform(-3, 6)
        target = rng.choice([0.5, 0.1, 0.001])
        assert choose_mcs(table, *given, 10**9, margin_db, target).mcs == plain_choice(table, *given, margin_db, target)


def test_a_short_queue_gets_the_safest_scheme_that_carries_it():
    table = schemes(2)
    choice = choose_mcs(table, np.array([1000.0]), np.array([10]), 1440, 2000, 0.0, 0.1)
    sizes = [
        transport_block_bits(1440, *scheme, table.small_sizes) for scheme in zip(table.order, table.rate, strict=True)
    ]
    assert sizes[choice.mcs - 1] < 2000 <= sizes[choice.mcs] == choice.size_bits
    assert not choice.limited_by_sinr
