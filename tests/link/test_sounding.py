import numpy as np
import pytest

from sysim.common.passes import at_once
from sysim.common.randomness import complex_normal
from sysim.link.demodulator import chains_of
from sysim.link.frame import frame_of
from sysim.link.sounding import Measurement, SoundedUsers, Sounding
from sysim.link.sweep import Sounders, sound_symbol, sounded_shares
from sysim.scenario.loading import load_scenario
from tests.nr_cells import nr_cell

ELEMENTS = np.full(8, 100.0)


def one_user(slow_mean, peak=np.inf, turn=0):
    return Sounders(np.array([turn]), np.array([float(slow_mean)]), np.array([float(peak)]))


@pytest.mark.parametrize(
    ("slow_mean", "peak", "width", "power"),
    [(1, np.inf, 8, 1), (0.0076, np.inf, 3, 8 / 3), (1e-9, np.inf, 1, 8), (1e-9, 1, 8, 1), (1e-9, 3, 2, 3)],
)
def test_a_user_sounds_as_widely_as_its_power_allows_and_covers_the_band_in_turns(slow_mean, peak, width, power):
    turns = np.hstack([sounded_shares(one_user(slow_mean, peak, turn), ELEMENTS) for turn in range(-4, 4)])
    assert (np.count_nonzero(turns, axis=0) == width).all()
    assert turns[turns > 0] == pytest.approx(power)
    assert turns.any(axis=1).all()


def known_of_a_flat_channel(snr, subbands, symbol):
    channel = np.repeat(complex_normal(np.random.default_rng(symbol), 1, 16, 1), subbands, axis=0) * np.sqrt(snr)
    listening = chains_of(np.arange(16), np.ones(16), None, None)
    return channel, sound_symbol(channel, listening, one_user(snr, turn=symbol), np.full(subbands, 100.0), 3, symbol)


@pytest.mark.parametrize("subbands", [1, 4, 32])
def test_a_wider_carrier_does_not_blur_what_is_known_of_a_weak_user(subbands):
    pairs = [known_of_a_flat_channel(0.02 / subbands, subbands, symbol) for symbol in range(200)]
    true, known = (np.array(side) for side in zip(*pairs, strict=True))
    assert np.mean(abs(known) ** 2) / np.mean(abs(true) ** 2) == pytest.approx(1, abs=0.08)
    # An estimate from pilots at an SNR of 2 has the correlation sqrt(2 / 3).
    correlation = abs(np.vdot(true, known)) / np.linalg.norm(true) / np.linalg.norm(known)
    assert correlation == pytest.approx(np.sqrt(2 / 3), abs=0.04)


def test_the_last_sweep_alone_gives_what_all_sweeps_and_pilots_gave():
    scenario = load_scenario(nr_cell({"link.sounding_users": 2}))
    frame = frame_of(scenario, scenario.link, 16)
    slow_means = np.array([1e-3, 5e-3, 10])

    period = scenario.link.sounding_period_slots

    async def sounded(slot, users):
        channel = complex_normal(np.random.default_rng(slot), 4, 16, 3) * np.sqrt(slow_means)
        return SoundedUsers(channel.take(users, axis=2), slow_means[users], np.full(len(users), np.inf))

    def known_after(slots, step):
        sounding = Sounding(scenario, scenario.link, frame, (4, 16, 3), cell=0)
        for slot in range(0, slots, step):
            sounding.listen(slot, slot + step)
            at_once(sounding.catch_up(slot + step - 4, sounded, None))
            if step == 1 and slot < period:
                sounding.add(Measurement(slot, np.arange(16), np.arange(3), np.ones((4, 16, 3), complex)))
        return sounding.known

    assert (known_after(5 * period + 3, 1) == known_after(5 * period + 3, 5 * period + 3)).all()
    assert (known_after(4 * period, 4 * period) != known_after(5 * period, 5 * period)).all()
