"""What a run is exposed to, whatever its policy: channels and arrivals. Building it loads no compiler."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from sysim.common.arrays import ComplexArray
from sysim.common.state import Stateful
from sysim.errors import located
from sysim.optimizer.registry import check_exhaustive_size
from sysim.radio.uplink import Uplink
from sysim.scenario.channel_file import FileChannel
from sysim.scenario.schema import Scenario
from sysim.traffic.arrivals import Arrivals

_FILE_HAS_LOSS_DB = -40
_SNR_TOO_HIGH_DB = 60
_SNR_TOO_LOW_DB = -20


class World(Stateful):
    stored = {"uplink": "uplink", "arrivals": "arrivals", "recent": "_recent"}

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.arrivals, self.uplink = scenario, Arrivals(scenario), Uplink(scenario)
        if scenario.scheduler.policy == "exhaustive":
            with located(section="scheduler"):
                check_exhaustive_size(
                    self.uplink.shape[1], len(scenario.receiver.adc_bits), scenario.receiver.rf_chains
                )
        self._block, self._block_start = np.empty((0, *self.uplink.shape), complex), 0
        self._recent = np.empty((0, *self.uplink.shape), complex)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.uplink.model.close()

    def channels(self, slot: int) -> tuple[ComplexArray, ComplexArray]:
        """The true channel, and the one that the scheduler knows. Slots must be asked for in order.

        Blocks lie on a fixed grid, so that a resumed run repeats the same arithmetic to the last bit.
        """
        if slot >= self._block_start + len(self._block):
            self._block_start = slot - slot % self.uplink.block_slots
            self._block = self.uplink.block(self._block_start, self.uplink.block_slots)
        true, delay = self._block[slot - self._block_start], self.scenario.scheduler.csi_delay_slots
        if not delay:
            return true, true
        if not len(self._recent):
            self._recent = np.repeat(true[None], delay, axis=0)
        known, self._recent[slot % delay] = self._recent[slot % delay].copy(), true
        return true, known

    def warnings(self) -> list[str]:
        traces = (warning for trace in self.arrivals.traces.values() for warning in trace.warnings)
        return list(
            dict.fromkeys([*self.uplink.model.warnings, *self._level_warnings(), *traces, *self._setting_warnings()])
        )

    def _level_warnings(self) -> Iterator[str]:
        scenario, snr_db = self.scenario, self.uplink.snr_db
        levels = f"the SNR at one antenna is {snr_db.min():.0f} to {snr_db.max():.0f} dB"
        if isinstance(scenario.channel, FileChannel):
            gain_db = 10 * np.log10(max(self.uplink.model.mean_gain.max(), 1e-300))
            file = f"{levels}, and the channel file's strongest user has a gain of {gain_db:.0f} dB"
            if scenario.path_loss.model != "none" and gain_db < _FILE_HAS_LOSS_DB:
                yield f"{file}: path loss seems to be counted twice. Set channel.includes_path_loss = true."
                return
            if scenario.path_loss.model == "none" and snr_db.max() > _SNR_TOO_HIGH_DB:
                yield (
                    f"{file}: path loss seems not to be counted at all. "
                    "Check channel.includes_path_loss and channel.gain_db."
                )
                return
        if snr_db.max() + 10 * np.log10(scenario.receiver.antennas) < _SNR_TOO_LOW_DB:
            yield f"{levels}, too low for any user even with the array's gain. Check the power and the path loss."

    def _setting_warnings(self) -> Iterator[str]:
        scenario, model = self.scenario, self.scenario.path_loss.model
        if model not in ("log-distance", "none"):
            near, far = (0, 150) if model.startswith("indoor") else (10, 5000)
            for g, group in enumerate(scenario.users):
                if group.distance_m[0] < near or group.distance_m[1] > far:
                    yield (
                        f"users.{g}.distance_m leaves the {near} to {far} m for which "
                        f"TR 38.901 gives the {model} path loss."
                    )
        for g, group in enumerate(scenario.users):
            for key in group.stream_keys:
                trace = self.arrivals.traces.get(f"users.{g}.{key}")
                if trace is not None and trace.size_bits.max() > 8 * group.buffer_bytes:
                    yield (
                        f"users.{g}.buffer_bytes cannot hold the largest packet of its trace, which is always dropped."
                    )
