"""A cell as a Gymnasium environment, registered as "sysim/Uplink-v0". It needs the extra `rl`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    if error.name != "gymnasium":
        raise
    raise ModuleNotFoundError(
        'sysim.gym needs Gymnasium. Install sysim with its extra rl: pip install ".[rl]" in its folder.',
        name="gymnasium",
    ) from None

from sysim.gym.environment import UplinkEnv

__all__ = ["UplinkEnv"]

gymnasium.register("sysim/Uplink-v0", entry_point="sysim.gym:UplinkEnv", kwargs={"scenario": "quickstart"})
