"""What has changed since format 1, so that a run begun then goes on as it began, or not at all.

A result that was wrong then is not computed wrongly again, so such a run is refused. A default that has changed is
taken from the run's past.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sysim.engine.world import World
from sysim.errors import InputError
from sysim.radio.uplink import Uplink
from sysim.scenario.propagation import CdlChannel, TdlChannel
from sysim.scenario.schema import Scenario
from sysim.storage.manifest import kind_of, read_manifest

KEYS_FROM_THE_PAST: dict[str, Any] = {"scheduler.grants": "all"}
"""For each dotted key that format 1 lacked and whose default is not what it did, the value that is."""


def _of_the_radio(scenario: Scenario) -> Iterator[str]:
    receiver = scenario.receiver
    channel = scenario.channel
    has_line_of_sight_tap = isinstance(channel, TdlChannel) and channel.profile in ("D", "E")
    if receiver.codebook == "file" and (channel.model in ("sparse", "cdl") or has_line_of_sight_tap):
        yield "the array's response was the mirror image of TR 38.901's, so a codebook file looked the wrong way"
    has_power_control = any(group.power_control for group in scenario.users)
    if receiver.element == "38.901" and has_power_control and channel.model != "file":
        yield "power control ignored the gain of the array's elements"
    if isinstance(channel, CdlChannel) and channel.azimuth_spread_deg is not None:
        yield "the channel did not reach channel.azimuth_spread_deg"


def corrections(world: World) -> list[str]:
    """The reasons why format 1 gave other results for this scenario. Most scenarios have none."""
    of_traces = [reason for trace in world.arrivals.traces.values() for reason in trace.corrected]
    of_channel = getattr(world.uplink.model, "corrected", ()) if isinstance(world.uplink, Uplink) else ()
    reasons = [*_of_the_radio(world.scenario), *of_channel, *of_traces]
    return list(dict.fromkeys(reason.rstrip(".") for reason in reasons))


def check_uncorrected(folder: Path, manifest: dict[str, Any], reasons: list[str]) -> None:
    """Refuse to add to a run of format 1, or to set it beside new runs, if there are reasons why they differ."""
    if manifest["format_version"] == 1 and reasons:
        raise InputError(
            f"cannot resume, because an earlier release began it, and a fault has been corrected since: "
            f"{'; '.join(reasons)}. Old and new results would be mixed. The folder can still be read. "
            "Run the scenario again, into another folder or with --overwrite.",
            folder,
        )


def inherited_keys(manifest: dict[str, Any]) -> dict[str, Any]:
    """The values that a stored run or sweep takes for keys that its scenario leaves unset."""
    return dict(KEYS_FROM_THE_PAST) if manifest["format_version"] == 1 else manifest.get("inherited", {})


def inherited_in(folder: Path | None, kind: str) -> dict[str, Any]:
    """The same for a folder that is about to be resumed, and may not exist yet."""
    return inherited_keys(read_manifest(folder, kind)) if folder and kind_of(folder) == kind else {}
