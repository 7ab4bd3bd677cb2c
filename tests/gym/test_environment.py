import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sysim
from sysim.gym import UplinkEnv
from sysim.optimizer.registry import POLICIES
from tests.cells import MIXED_USERS, cell

FULL = {"users.0.traffic": "full-buffer"}
NR = {"link": {"model": "nr", "tdd": "DDDSU", "access": "dynamic"}, "carrier.subbands": 2}
FOR_BOTH = {
    "mixed users": {"users": MIXED_USERS},
    "idle users, sleep": {"users": [{"traffic": "xr-pose"}], "receiver.static_power_w": 1, "sleep": [{"wake_ms": 1}]},
    "overload": {"users.0.traffic.rate_mbps": 5000, "users.0.buffer_bytes": 10**12, "scheduler.weights": "max-weight"},
    "extreme SNR": {"users": [{"distance_m": 1, "tx_power_dbm": 50}, {"distance_m": 5000, "tx_power_dbm": -40}]},
    "linear receiver, many subbands": {"receiver.decoder": "mmse", "carrier.subbands": 32},
    "old channel, held beams, switching costs": {
        "scheduler.csi_delay_slots": 2,
        "scheduler.beam_hold_slots": 7,
        "receiver.switch_up_mw": 1,
        "receiver.switch_down_mw": 3,
    },
    "many users": {"users": [{"count": 80, "traffic": "voip"}], "scheduler.grants": "round-robin"},
    "NR link": NR,
}
FOR_WEIGHTS = {
    "fixed resolution": {"scheduler.policy": "qafas", "receiver.reference_bits": 2},
    "options": {"scheduler.options": {"growth": 50}},
    "silence": FULL | {"scheduler.silence": True},
    "mean power": {"scheduler.mean_power_w": 0.05},
}
VARIANTS = FOR_BOTH | FOR_WEIGHTS


def environment(changes=None, slots=30, **keywords):
    return UplinkEnv(cell(changes, slots=slots), **keywords)


def numbers_of(summary):
    return {key: value for key, value in summary.items() if isinstance(value, int | float) and not np.isnan(value)}


@pytest.mark.parametrize("action", ["weights", "bits"])
def test_gymnasiums_checker_finds_nothing(action):
    env = gymnasium.make("sysim/Uplink-v0", scenario=cell(users=MIXED_USERS), action=action)
    with warnings.catch_warnings(action="error"):
        check_env(env.unwrapped)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("action", "variant"), [*(("weights", name) for name in VARIANTS), *(("bits", name) for name in FOR_BOTH)]
)
def test_random_actions_give_bounded_observations_until_the_episode_is_truncated(action, variant):
    env = environment(VARIANTS[variant], action=action)
    env.action_space.seed(0)
    observation, _ = env.reset(seed=0)
    assert observation in env.observation_space
    served = 0
    for slot in range(30):
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
        assert (info["slot"], terminated, truncated) == (slot, False, slot == 29)
        assert reward == pytest.approx(info["throughput_bps"] / 20e6)
        served += info["served_bits"].sum()
    assert served > 0
    assert info["summary"]["throughput_bps"] == pytest.approx(served / 0.015)
    assert not list(Path().iterdir())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(None)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("variant", [name for name in VARIANTS if "held" not in name])
def test_weights_with_a_full_share_equal_a_run_with_that_weight_rule(variant):
    env = environment(VARIANTS[variant])
    weights = np.random.default_rng(1).random((31, len(env.scenario.each_user)))
    env.reset(seed=7)
    infos = [env.step(np.append(row, 1))[-1] for row in weights[:30]]
    run = sysim.run(env.scenario, overrides={"seed": 7}, weights=lambda state: weights[state.slot])
    assert np.ravel([info["served_bits"] for info in infos]).tolist() == run.users.served_bits.tolist()
    assert [info["energy_j"] for info in infos] == run.slots.energy_j.tolist()
    assert infos[-1]["summary"] == numbers_of(run.summary())


@pytest.mark.parametrize("action", ["weights", "bits"])
def test_without_an_action_the_scenario_decides_and_the_seed_in_info_names_the_drop(action):
    env = environment(FOR_BOTH["old channel, held beams, switching costs"], action=action)
    env.reset(seed=3)
    seed = env.reset()[1]["seed"]
    infos = [env.step(None)[-1] for _ in range(30)]
    assert infos[-1]["summary"] == numbers_of(sysim.run(env.scenario, overrides={"seed": seed}).summary())


@pytest.mark.parametrize(
    "changes", [{}, {"receiver.decoder": "mmse", "scheduler.grants": "round-robin"}, {"scheduler.policy": "qafas"}]
)
def test_a_share_of_the_budget_equals_a_run_with_that_smaller_budget(changes):
    changes = changes | FULL | {"scheduler.weights": "equal", "receiver.power_budget_w": 0.25}
    env = environment(changes)
    env.reset(seed=1)
    infos = [env.step([1, 1, 1, 0.5])[-1] for _ in range(30)]
    run = sysim.run(env.scenario, overrides={"receiver.power_budget_w": 0.125})
    assert [info["energy_j"] for info in infos] == run.slots.energy_j.tolist()
    assert np.ravel([info["served_bits"] for info in infos]).tolist() == run.users.served_bits.tolist()


@pytest.mark.parametrize("policy", sorted(set(POLICIES.built_in) - {"exhaustive"}))
def test_a_share_that_pays_for_no_chain_turns_none_on(policy):
    env = environment(FULL | {"scheduler.policy": policy})
    env.reset(seed=0)
    for share in (0, 0.01, -1):
        info = env.step([1, 1, 1, share])[-1]
        assert (info["active_chains"], info["power_w"], info["throughput_bps"]) == (0, 0, 0)


def test_each_seed_and_each_unseeded_reset_has_its_own_drop():
    def drops(env):
        return [env.reset(seed=seed)[0]["snr"].tobytes() for seed in (1, None, None, 2)]

    first = drops(environment())
    assert len(set(first)) == 4
    assert drops(environment()) == first
    assert environment().reset()[1]["seed"] != environment().reset()[1]["seed"]


def test_features_are_the_documented_functions_of_what_the_base_station_knows():
    env = environment({"users": MIXED_USERS, "carrier.subbands": 4}, slots=20)
    env.reset(seed=1)
    with sysim.Simulator(env.scenario, overrides={"slots": 21}) as sim:
        for _ in range(20):
            features = env.step(None)[0]
            sim.step()
            seen = sim.observe()
            snr_db = 10 * np.log10(np.linalg.norm(seen.channel, axis=(0, 1)) ** 2 / 4)
            assert features["snr"] == pytest.approx((snr_db + 30) / 100)
            assert features["last_bits"] == pytest.approx(seen.last_bits / 6)
            assert features["backlog"][2] == 1
            depth = np.log2(1 + seen.queues[[0, 1, 3]])
            assert features["backlog"][[0, 1, 3]] == pytest.approx(depth / (4 + depth))


def test_on_the_nr_link_chains_are_on_only_where_the_observation_says_uplink():
    env = environment(NR | FULL, action="bits")
    features, _ = env.reset(seed=0)
    for slot in range(30):
        is_uplink = features["uplink"][0]
        features, _, _, _, info = env.step(np.ones(16, int))
        assert is_uplink == (slot % 5 == 4) == (info["active_chains"] > 0)


def test_only_the_held_beams_are_usable_and_used():
    env = environment(FULL | {"scheduler.beam_hold_slots": 10}, action="bits")
    features, _ = env.reset(seed=0)
    assert 0 < features["usable_beams"].sum() <= 4
    assert env.step(np.ones(16))[-1]["bits"].tolist() == features["usable_beams"].tolist()


def test_a_recording_is_not_read_past_its_end():
    np.save("h.npy", np.ones((5, 3, 16), complex))
    channel = {"model": "file", "path": "h.npy", "axes": ["time", "user", "antenna"], "at_end": "error"}
    env = environment({"channel": channel, "path_loss": {}}, slots=5)
    env.reset(seed=0)
    assert [env.step(None)[3] for _ in range(5)] == [False] * 4 + [True]


def test_the_reward_can_be_replaced_and_must_be_finite():
    env = environment(reward=lambda seen, outcome: seen.slot - outcome.energy_j)
    env.reset(seed=0)
    for slot in range(5):
        _, reward, _, _, info = env.step(None)
        assert reward == slot - info["energy_j"]
    env = environment(FULL, reward=lambda seen, outcome: -outcome.queue_bits.sum())
    env.reset(seed=0)
    with pytest.raises(sysim.InputError, match=r"reward: must return one finite number.*full buffer"):
        env.step(None)


@pytest.mark.parametrize(
    ("kind", "action", "message"),
    [
        ("weights", [1, 1, 1], r"action: expected shape \(4,\)"),
        ("weights", [1, 1, 1, np.nan], "entry 3 is nan"),
        ("weights", np.ma.masked_equal([1, 2, 1, 1], 2), "masked"),
        ("bits", [6] + [0] * 15, "beam 0 has 6. Expected 0 for off, or a place from 1 to 4"),
        ("bits", [0.5] * 16, "beam 0 has 0.5"),
    ],
)
def test_a_bad_action_is_named_and_leaves_the_slot_to_be_tried_again(kind, action, message):
    env = environment(action=kind)
    env.reset(seed=0)
    with pytest.raises(sysim.InputError, match=message):
        env.step(action)
    assert env.step(None)[-1]["slot"] == 0


def test_what_the_environment_cannot_honour_is_refused():
    sysim.register_controller("mine", type("Mine", (), {"act": lambda self, seen: None}))
    with pytest.raises(sysim.InputError, match="network: the environment is one cell"):
        UplinkEnv("network")
    with pytest.raises(sysim.InputError, match="takes the place of a controller"):
        environment({"scheduler.controller": "mine"})
    for name in ("silence", "mean power"):
        with pytest.raises(sysim.InputError, match="works through the policy"):
            environment(FOR_WEIGHTS[name], action="bits")


def test_a_doubtful_scenario_warns_once_and_then_in_info():
    with pytest.warns(UserWarning, match="SNR"):
        env = environment({"users.0.tx_power_dbm": -40}, slots=2)
    with warnings.catch_warnings(action="error"):
        for _ in range(2):
            assert "SNR" in " ".join(env.reset()[1]["warnings"])
            env.step(None)
            env.step(None)


def test_the_async_vector_form_equals_single_environments_and_resets_itself():
    written = cell(slots=5, users=MIXED_USERS)
    single = UplinkEnv(written)
    single.reset(seed=11)
    actions = np.random.default_rng(0).random((7, 2, 5))
    expected = [single.step(action)[1] for action in actions[:5, 1]]
    envs = gymnasium.make_vec("sysim/Uplink-v0", 2, vectorization_mode="async", scenario=written)
    try:
        envs.reset(seed=10)
        steps = [envs.step(action) for action in actions]
    finally:
        envs.close()
    assert [rewards[1] for _, rewards, *_ in steps[:5]] == expected
    assert [truncated.all() for _, _, _, truncated, _ in steps] == [False] * 4 + [True, False, False]
    assert steps[4][-1]["summary"]["slots"].tolist() == [5, 5]
    assert steps[5][-1]["seed"][1] == single.reset()[1]["seed"]


def test_only_sysim_gym_needs_gymnasium_and_it_says_how_to_get_it():
    program = """
import sys, sysim
sys.modules["gymnasium"] = None
sysim.Simulator
try:
    sysim.gym
except ImportError as error:
    print(error)
del sys.modules["gymnasium"]
print(sysim.gym.UplinkEnv.__name__)
"""
    root = Path(sysim.__file__).parent.parent
    printed = subprocess.run([sys.executable, "-c", program], cwd=root, capture_output=True, text=True).stdout
    assert 'pip install ".[rl]"' in printed
    assert printed.endswith("UplinkEnv\n")
