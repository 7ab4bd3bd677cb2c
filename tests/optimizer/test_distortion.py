import numpy as np
import pytest

import sysim
from sysim.common.passes import at_once
from sysim.experiments.paper.quantiser_check import check_quantiser, quantised
from sysim.optimizer.problem import levels_of
from sysim.optimizer.quantisation import default_alpha, input_variance
from sysim.optimizer.receivers.distortion import distortion_coupling
from sysim.optimizer.receivers.lloyd_max import CLOSENESS, distortion_correlation, lloyd_max
from sysim.optimizer.receivers.model import whitened
from sysim.optimizer.receivers.wide_range import whitened_by_qr
from sysim.optimizer.scoring import stream_sinrs
from tests.cells import scenario
from tests.optimizer.receiver_twins import best_filter_sinrs, disturbed, outer
from tests.reference import gaussian

ONE_USER = {"weights": [1], "bits": [1, 2], "costs": [1, 1], "budget": 99, "max_chains": 99}


def test_one_bit_distortions_follow_the_arcsine_law():
    r = 1 - np.exp(-CLOSENESS)
    assert distortion_correlation(1, 1) == pytest.approx((np.arcsin(r) - r) / (np.pi / 2 - 1), abs=1e-4)


@pytest.mark.parametrize("bits", [(2, 2), (1, 3), (4, 5), (8, 8), (7, 8), (11, 11), (10, 11)])
def test_the_tables_match_sampled_distortions(bits):
    rng = np.random.default_rng(0)
    common, apart = rng.standard_normal((2, 100_000))
    for closeness in (np.log(4) * max(bits) + np.array([-3, -1, 2])).clip(0.5):
        r = 1 - np.exp(-closeness)
        distortions = []
        for resolution, x in zip(bits, (common, r * common + np.sqrt(1 - r * r) * apart), strict=True):
            levels = lloyd_max(resolution)
            output = levels[((levels[1:] + levels[:-1]) / 2).searchsorted(x)]
            distortions.append(output - default_alpha([resolution]) * x)
        tabulated = np.interp(closeness, CLOSENESS, distortion_correlation(*bits))
        assert tabulated == pytest.approx(np.corrcoef(distortions)[0, 1], abs=0.03)


def test_the_rate_is_that_of_sampled_quantisers_at_one_resolution_and_mixed_ones():
    check = check_quantiser(800, seed=2, snrs_db=(10, 30), bits=(1, (1, 2, 4, 6)))
    assert check.rate_correlated.to_numpy() == pytest.approx(check.rate_measured.to_numpy(), rel=0.015)
    assert (check.rate_model / check.rate_measured).max() > 1.5


@pytest.mark.parametrize("subbands", [1, 3, 4])
def test_the_sinrs_with_interference_and_noise_are_those_of_sampled_quantisers(subbands):
    rng = np.random.default_rng(subbands)
    problem = disturbed(subbands, "mmse", subbands=subbands, beams=5, users=1, interferers=1)
    problem = problem._replace(channel=3 * problem.channel, interference=10 * problem.interference)
    bits = np.array([1, 1, 2, 1, 4])
    noise = problem._reception.noise

    def unit(count):
        samples = gaussian(rng, subbands, 60_000, count)
        return samples / samples.std()

    sent = unit(1) @ problem.channel.swapaxes(1, 2)
    tones = sent + unit(1) @ problem.interference.swapaxes(1, 2) + np.sqrt(noise)[:, None] * unit(5)
    in_time = np.fft.ifft(np.fft.ifftshift(tones, axes=0), axis=0, norm="ortho")
    output = quantised(in_time, input_variance(problem.channel, problem.interference, noise), bits)
    alpha = default_alpha(bits.tolist())
    rest = np.fft.fftshift(np.fft.fft(output, axis=0, norm="ortho"), axes=0) - alpha * sent
    sampled = best_filter_sinrs(alpha[:, None] * problem.channel, outer(rest.swapaxes(1, 2)) / rest.shape[1])
    assert stream_sinrs(problem, bits, "correlated") == pytest.approx(sampled, rel=0.02)
    assert stream_sinrs(problem, bits) != pytest.approx(sampled, rel=0.02)


def test_more_one_bit_adcs_on_the_same_noiseless_signal_add_nothing():
    problem = sysim.Problem(np.full((1, 64, 1), 1e9), **ONE_USER)
    lone = -np.log2(1 - 2 / np.pi)
    assert sysim.evaluate(problem, [1] * 64, "correlated").wsr == pytest.approx(lone, rel=1e-3)


def test_whitening_by_qr_agrees_with_whitening_by_cholesky():
    problem = disturbed(0, "joint")
    levels = levels_of(problem, [1, 2, 0, 4, 1, 1])
    by_qr = whitened_by_qr(problem, levels, distortion_coupling(problem, levels))
    by_cholesky = at_once(whitened(problem, levels, "correlated"))
    assert outer(by_qr.swapaxes(1, 2)) == pytest.approx(outer(by_cholesky.swapaxes(1, 2)))


@pytest.mark.parametrize("decoder", ["joint", "mmse"])
def test_with_every_chain_off_there_is_no_distortion_and_no_rate(decoder):
    assert sysim.evaluate(disturbed(0, decoder), [0] * 6, "correlated").wsr == 0


@pytest.mark.parametrize("table", [{"alpha": [0.5, 0.9]}, {"gains": [[0.3, 0.5]]}])
def test_gains_that_are_not_lloyd_max_are_refused(table):
    with pytest.raises(sysim.InputError, match=f"Lloyd-Max.*{next(iter(table))}"):
        sysim.evaluate(sysim.Problem([[[1]]], **ONE_USER, **table), [1], "correlated")


def test_an_unknown_distortion_is_refused():
    with pytest.raises(sysim.InputError, match=r"distortion: unknown.*correlated"):
        sysim.evaluate(sysim.Problem([[[1]]], **ONE_USER), [1], "corelated")


def test_a_scenario_takes_correlated_distortion_with_lloyd_max_gains_only():
    keys = {"receiver.distortion": "correlated", "receiver.adc_bits": [1, 2]}
    assert scenario(keys | {"receiver.adc_alpha": [0.6366, 0.8825]}).receiver.distortion == "correlated"
    with pytest.raises(sysim.InputError, match=r"distortion.*adc_alpha"):
        scenario(keys | {"receiver.adc_alpha": [0.6, 0.8]})


def test_a_scenario_logs_no_bound_with_correlated_distortion_since_that_can_exceed_it():
    problem = sysim.Problem([[[100, 3], [100, -3]]], **ONE_USER | {"weights": [0, 1], "bits": [1], "costs": [1]})
    assert sysim.evaluate(problem, [1, 1], "correlated").wsr > sysim.upper_bound(problem)
    with pytest.raises(sysim.InputError, match=r"bound_every_slots.*correlated"):
        scenario({"receiver.distortion": "correlated", "log.bound_every_slots": 5})
