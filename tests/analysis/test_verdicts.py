import numpy as np
import pytest

from sysim.analysis import verdicts
from sysim.analysis.groups import Group
from sysim.traffic.tally import DELIVERED, DROPPED, EXPIRED, OUTCOMES

ONE_USER = [Group("", range(1), {"traffic": {"model": "poisson"}, "extra_traffic": []})]


def totals_with(delivered, dropped=0, expired=0, lost_by_the_link=0):
    outcomes = np.zeros((1, 1, len(OUTCOMES)), int)
    outcomes[0, 0, [DELIVERED, DROPPED, EXPIRED]] = delivered, dropped, expired
    return {
        "outcomes": outcomes,
        "bits": np.array([[outcomes.sum()], [delivered], [dropped + expired]]),
        "queued_bits": np.zeros(1, int),
        "backlogs": np.zeros((100, 1), int),
        "backlog_stride": 1,
        "lost_packets": np.array([lost_by_the_link]),
    }


@pytest.mark.parametrize(
    ("packets", "is_stable"),
    [
        ({"delivered": 990, "dropped": 8}, True),
        ({"delivered": 990, "dropped": 8, "expired": 8}, False),
        ({"delivered": 30, "expired": 1}, True),
        ({"delivered": 5, "dropped": 2}, False),
        ({"delivered": 900, "dropped": 100, "lost_by_the_link": 100}, True),
        ({"delivered": 900, "dropped": 100, "lost_by_the_link": 50}, False),
    ],
)
def test_overflow_and_expiry_are_overload_but_bad_luck_and_link_errors_are_not(packets, is_stable):
    assert verdicts.stability(totals_with(**packets), ONE_USER, 100) == [is_stable]


def test_the_links_losses_are_not_blamed_on_the_buffer():
    totals = totals_with(900, dropped=100, lost_by_the_link=100)
    assert (verdicts.overflowing(totals).item(), verdicts.lost_by_the_link(totals).item()) == (False, True)


def test_a_queue_grows_if_its_floor_rises_but_not_if_it_keeps_emptying():
    slots = np.arange(200)
    bursts = 500 * (slots % 20)
    assert verdicts.keeps_growing(bursts + 5 * slots, arrived_bits=20_000, queued_packets=9)
    assert not verdicts.keeps_growing(bursts, arrived_bits=20_000, queued_packets=9)
