"""A channel replayed from the user's file, each sample held until the next."""

import numpy as np

from sysim.common.arrays import ComplexArray, IntArray
from sysim.errors import InputError, located
from sysim.radio.channels.base import ChannelModel, Site
from sysim.readers.channels import open_recording
from sysim.scenario.channel_file import FileChannel


class Replay(ChannelModel):
    def __init__(self, site: Site) -> None:
        scenario, settings = site.scenario, site.scenario.channel
        assert isinstance(settings, FileChannel)
        carrier = scenario.carrier
        with located(section="channel"):
            self._recording = open_recording(
                settings,
                antennas=scenario.receiver.antennas,
                users=len(site.tracks),
                subbands=carrier.subbands,
                bandwidth_hz=carrier.bandwidth_hz,
            )
        self._array, self._loops, self._amplitude = site.array, settings.at_end == "loop", 10 ** (settings.gain_db / 20)
        self._steps_per_slot = carrier.slot_ms / (settings.step_ms or carrier.slot_ms)
        self.mean_gain = self._recording.mean_gain * self._amplitude**2
        self.notes, self.warnings = tuple(self._recording.notes), tuple(self._recording.warnings)
        needed, held = int(self._steps(scenario.slots - 1, 1)[0]) + 1, self._recording.steps
        if needed > held > 1:
            shortfall = f"the run needs {needed:,} samples, and {settings.path} has {held:,}"
            if settings.at_end == "error":
                self.close()
                raise InputError(f'{shortfall}. Use fewer slots, or "loop" or "hold".', key="channel.at_end")
            self.warnings += (f"{shortfall}, so {'it starts again' if self._loops else 'its last sample is held'}.",)

    def _steps(self, first_slot: int, slots: int) -> IntArray:
        # The margin keeps a sample that starts on a slot's edge from slipping to the next slot by rounding.
        return np.floor(np.arange(first_slot, first_slot + slots) * self._steps_per_slot * (1 + 1e-14)).astype(int)

    def block(self, first_slot: int, slots: int) -> ComplexArray:
        steps, held = self._steps(first_slot, slots), self._recording.steps
        wanted, each_slot = np.unique(steps % held if self._loops else np.minimum(steps, held - 1), return_inverse=True)
        runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
        samples = np.concatenate([self._recording.read(int(run[0]), len(run)) for run in runs])
        samples *= self._amplitude
        return np.ascontiguousarray(self._array.project(samples.swapaxes(2, 3)).swapaxes(2, 3)[each_slot])

    def close(self) -> None:
        self._recording.close()
