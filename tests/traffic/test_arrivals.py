from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from sysim.errors import InputError
from sysim.traffic.arrivals import Arrivals
from tests.cells import scenario


def packets(traffic, seconds, user=0, block=None):
    """Times in seconds and sizes in bytes."""
    setting = scenario(users=[{"count": 2, "traffic": traffic}], carrier={"slot_ms": 1})
    arrivals, slots = Arrivals(setting).users[user], round(seconds * 1000)
    batches = [arrivals.draw(block or slots) for _ in range(slots // (block or slots))]
    return np.concatenate([batch.arrivals for batch in batches]) / 1000, np.concatenate(
        [batch.size_bits for batch in batches]
    ) // 8


@pytest.mark.parametrize("model", ["poisson", "periodic", "on-off", "ftp3", "xr-video", "xr-pose", "voip"])
def test_a_blocks_size_changes_no_packet(model):
    (times, sizes), (again, again_sizes) = packets({"model": model}, 6), packets({"model": model}, 6, block=15)
    assert (times.tolist(), sizes.tolist()) == (again.tolist(), again_sizes.tolist())
    assert len(times) > 10
    assert (np.diff(times) >= 0).all()
    assert times[0] != packets({"model": model}, 6, user=1)[0][0]


@pytest.mark.parametrize(
    ("traffic", "gap_s", "size"),
    [({"model": "poisson", "rate_mbps": 12}, 1e-3, 1500), ({"model": "ftp3"}, 0.2, 500_000)],
)
def test_poisson_gaps_are_exponential(traffic, gap_s, size):
    times, sizes = packets(traffic, 4000 * gap_s)
    assert stats.kstest(np.diff(times) / gap_s, "expon").pvalue > 0.01
    assert set(sizes) == {size}


def test_on_off_counts_have_the_mean_and_variance_of_an_interrupted_poisson_process():
    times, _ = packets({"model": "on-off", "rate_mbps": 4.8, "on_ms": 10, "off_ms": 40}, 1000)
    counts, switching = np.bincount((times / 0.1).astype(int)), 1 / 0.01 + 1 / 0.04
    dispersion = 1 + 2 * 2000 * 0.8 / switching * (1 - (1 - np.exp(-0.1 * switching)) / (0.1 * switching))
    assert counts.mean() == pytest.approx(40, rel=0.03)
    assert counts.var() / counts.mean() == pytest.approx(dispersion, rel=0.05)


def test_a_packet_due_on_a_slots_edge_falls_in_the_slot_that_starts_there():
    setting = scenario(
        {"carrier.slot_ms": 0.1, "users.0.traffic": {"model": "periodic", "period_ms": 0.3, "offset_ms": 0}}
    )
    assert Arrivals(setting).users[0].draw(300_000).arrivals.tolist() == list(range(0, 300_000, 3))


@pytest.mark.parametrize("model", ["poisson", "periodic", "on-off"])
def test_a_rate_of_zero_sends_nothing(model):
    assert len(packets({"model": model, "rate_mbps": 0}, 1)[0]) == 0


def test_video_frames_have_truncated_gaussian_sizes_and_jitter_about_a_fixed_grid():
    times, sizes = packets({"model": "xr-video"}, 200)
    jitter_ms = 1e3 * (times - np.arange(len(times)) / 60)
    assert stats.kstest(jitter_ms - jitter_ms.mean(), stats.truncnorm(-2, 2, scale=2).cdf).pvalue > 0.01
    assert stats.kstest(sizes / 20_833.3, stats.truncnorm(-0.5 / 0.105, 0.5 / 0.105, 1, 0.105).cdf).pvalue > 0.01


def test_voice_talks_half_of_the_time_in_spurts_of_two_seconds():
    times, sizes = packets({"model": "voip"}, 8000)
    spurts = np.count_nonzero(np.diff(sizes) < 0)
    assert set(sizes) == {15, 40}
    assert 0.02 * np.count_nonzero(sizes == 40) == pytest.approx(4000, rel=0.04)
    assert spurts == pytest.approx(2000, rel=0.06)
    assert np.diff(times)[sizes[:-1] == 40] == pytest.approx(0.02)
    assert np.diff(times)[(sizes[:-1] == 15) & (sizes[1:] == 15)] == pytest.approx(0.16)


def test_a_trace_starts_loops_and_staggers_as_set():
    Path("t.csv").write_text("time_s,bytes\n5.0,100\n5.1,200\n5.4,300\n")
    trace = {"model": "trace", "path": "t.csv", "start_s": 0.05, "stagger_s": 0.01}
    assert packets(trace, 2)[0] == pytest.approx([0.05, 0.15, 0.45])
    times, sizes = packets(trace | {"loop": True}, 1, user=1)
    assert times == pytest.approx([0.06, 0.16, 0.46, 0.66, 0.76])
    assert sizes.tolist() == [100, 200, 300, 100, 200]


def test_traffic_whose_total_would_wrap_is_refused_before_the_run():
    traffic = {"model": "poisson", "rate_mbps": 1e9, "packet_bytes": 10**11}
    users = [{"count": 64, "buffer_bytes": 10**12, "traffic": traffic}]
    with pytest.raises(InputError, match=r"users\.0\.traffic.*1\.28e\+19 bits"):
        Arrivals(scenario(users=users, slots=400_000))


def test_a_trace_is_held_to_the_packet_limit_in_its_densest_slot():
    Path("t.csv").write_text("time_s,bytes\n" + "0,100\n" * 2000 + "100,100\n")
    trace = {"model": "trace", "path": "t.csv"}
    with pytest.raises(InputError, match="128,000 packets within one slot"):
        Arrivals(scenario(users=[{"count": 64, "traffic": trace}]))
    staggered = Arrivals(scenario(users=[{"count": 64, "traffic": trace | {"stagger_s": 0.001}}]))
    assert sum(len(user.draw(1).arrivals) for user in staggered.users) == 2000
