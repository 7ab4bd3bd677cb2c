"""A channel file, served as blocks of frequency responses."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from sysim.common.arrays import BoolArray, ComplexArray, FloatArray
from sysim.errors import InputError
from sysim.readers.channels.axes import delay_view, interpret
from sysim.readers.channels.elements import Panel, file_antennas
from sysim.readers.channels.formats import open_file
from sysim.readers.channels.remarks import Remarks
from sysim.readers.channels.selection import check_antennas, chosen_subcarriers, chosen_users, common_steps
from sysim.readers.channels.view import ORDER, View, Wanted
from sysim.scenario.channel_file import MAX_GAIN_DB, FileChannel

PIECE_VALUES = 2**19
"""About how many coefficients are read at a time."""

_LONGEST_DELAY_S = 0.01


class Recording:
    """The chosen users and subbands of a channel file. Made by `open_recording`, and to be closed after use."""

    steps: int
    """The number of samples in time."""
    mean_gain: FloatArray
    """Each chosen user's mean |h|^2, over the steps, antennas and subbands that `read` gives."""
    notes: list[str]
    """What was understood of the file, in short lines."""
    warnings: list[str]
    """What may be wrong with the file or the keys, and does not stop the run."""
    corrected: tuple[str, ...]
    """How runs of format 1 read the same file and keys differently. Empty if they did not."""

    def __init__(self, spec: FileChannel, panel: Panel, users: int, offsets_hz: FloatArray, held: ExitStack) -> None:
        self._file = spec.path
        self._offsets_hz = offsets_hz
        self._held = held
        subbands = len(offsets_hz)
        self._shape = (subbands, panel.antennas, users)
        remarks = Remarks()
        self.warnings = remarks.warnings

        contents = open_file(spec.path, held)
        meaning = interpret(spec, contents, panel.antennas, remarks)
        check_antennas(spec, meaning, panel.antennas)
        view = meaning.coefficients
        self._coefficients = view
        self._delays = delay_view(spec, contents, meaning)
        self._wanted: Wanted = {
            "subband": chosen_subcarriers(spec, meaning, subbands),
            "antenna": range(panel.antennas),
            "user": chosen_users(spec, meaning, users),
            "path": range(view.size("path")),
        }
        self.steps = common_steps(spec, meaning, self._wanted, remarks)
        self._file_antennas = file_antennas(spec, panel, remarks)

        values_a_step = panel.antennas * users * max(subbands, view.size("path"))
        self._piece_steps = max(1, PIECE_VALUES // values_a_step)
        self._last_piece: tuple[int, ComplexArray] | None = None
        self._longest_delay_s = 0.0
        self.mean_gain = self._survey()
        self._check_level(spec)
        self._warn_of_band(spec)
        self.corrected = tuple(remarks.corrected)
        self.notes = [
            f"format: {contents.format}",
            f"variable: {view.variable.name}, {view.variable.kind} {view.variable.shape}",
            f"axes{f' ({spec.layout})' if spec.layout else ''}: {view.describe()}",
            self._band_note(),
            f"users: {_spell(self._wanted['user'])} of {view.size('user')}",
            *remarks.notes,
        ]

    def read(self, first: int, count: int) -> ComplexArray:
        """Steps `first` to `first + count - 1`, as a new (count, subbands, antennas, users) array."""
        if not 0 <= first <= first + count <= self.steps:
            raise IndexError(f"steps {first} to {first + count - 1} are not all among the file's {self.steps}")
        block = np.empty((count, *self._shape), np.complex128)
        done = 0
        while done < count:
            number, start = divmod(first + done, self._piece_steps)
            part = self._piece(number)[start : start + count - done]
            block[done : done + len(part)] = part
            done += len(part)
        return block

    def close(self) -> None:
        """Close the file."""
        self._held.close()

    def _piece(self, number: int) -> ComplexArray:
        """One piece of the steps, as (steps, subbands, antennas, users).

        Pieces have fixed bounds, so that no value depends on the blocks in which it is asked for.
        """
        if self._last_piece is None or self._last_piece[0] != number:
            first = number * self._piece_steps
            wanted = {**self._wanted, "time": range(first, min(first + self._piece_steps, self.steps))}
            values = self._coefficients.read(wanted)
            self._refuse(~np.isfinite(values), values, self._coefficients, wanted)
            piece = values[..., 0] if self._delays is None else self._response(values, wanted)
            if self._file_antennas is not None:
                piece = piece[:, :, self._file_antennas]
            self._last_piece = (number, piece)
        return self._last_piece[1]

    def _response(self, paths: ComplexArray, wanted: Wanted) -> ComplexArray:
        """h(f), the sum over paths of a exp(-j 2 pi f tau), at each subband's offset f from the carrier."""
        assert self._delays is not None
        delays_s = self._delays.read(wanted, fill=np.nan).real
        # Ray tracers pad their lists with paths of no power, whose delay is NaN or -1.
        self._refuse(~np.isfinite(delays_s) & (paths != 0), delays_s, self._delays, wanted)
        delays_s = np.where(np.isfinite(delays_s), delays_s, 0)
        self._longest_delay_s = max(self._longest_delay_s, float(delays_s.max()))
        with np.errstate(all="ignore"):  # an overflow is reported with the mean gain
            responses = [(paths * np.exp(-2j * np.pi * f * delays_s)).sum(axis=-1) for f in self._offsets_hz]
        return np.concatenate(responses, axis=1)

    def _refuse(self, faults: BoolArray, values: ComplexArray | FloatArray, view: View, wanted: Wanted) -> None:
        """Refuse the first of the values that `faults` marks, by its place in the file."""
        if not faults.any():
            return
        index = np.unravel_index(np.argmax(faults), faults.shape)
        position = {axis: wanted[axis][int(at)] for axis, at in zip(ORDER, index, strict=True)}
        fault = "NaN" if np.isnan(np.broadcast_to(values, faults.shape)[index]) else "infinite"
        where = ", ".join(f"{axis} {position[axis]}" for axis in view.axes if axis in position)
        advice = "Mend the file, or leave that user out with channel.users."
        raise InputError(f"the value is {fault} ({where}, counted from 0). {advice}", self._file, view.place(position))

    def _survey(self) -> FloatArray:
        """Check every value that a run will use, in one pass, and return each user's mean gain."""
        total = np.zeros(self._shape[-1])
        silent_steps = np.zeros(self._shape[-1], np.int64)
        heard = np.zeros(self._shape[0], np.bool_)
        for number in range(-(-self.steps // self._piece_steps)):
            piece = self._piece(number)
            with np.errstate(over="ignore"):
                power = (piece.real**2 + piece.imag**2).mean(axis=2)
                total += power.mean(axis=1).sum(axis=0)
            silent_steps += (~power.any(axis=1)).sum(axis=0)
            heard |= power.any(axis=(0, 2))
        name = self._coefficients.variable.name
        if not np.isfinite(total).all():
            raise InputError("its values are too large for a channel: their power overflows.", self._file, name)
        if silent_steps.any():
            users = [self._wanted["user"][int(at)] for at in np.flatnonzero(silent_steps)]
            self.warnings.append(
                f"{name} in {self._file} is zero at every antenna for users {_spell(users)}, in up to "
                f"{silent_steps.max()} of {self.steps} steps. They cannot be served then."
            )
        if heard.any() and not heard.all():
            subbands = _spell(np.flatnonzero(~heard).tolist())
            self.warnings.append(
                f"{name} in {self._file} is zero throughout on subbands {subbands}, as in a guard band."
            )
        return total / self.steps

    def _check_level(self, spec: FileChannel) -> None:
        """Refuse a power so high that the receiver's products of it would overflow."""
        strongest = float(self.mean_gain.max())
        if strongest > 10 ** ((MAX_GAIN_DB - spec.gain_db) / 10):
            level_db = 10 * np.log10(strongest) + spec.gain_db
            cause = f"with it, the mean power in {self._file} is {level_db:.0f} dB, and at most {MAX_GAIN_DB} is taken."
            raise InputError(f"{cause} A channel with no path loss has about 0 dB.", key="gain_db")

    def _band_note(self) -> str:
        view = self._coefficients
        subbands = self._shape[0]
        if self._delays is not None:
            return (
                f"paths: {view.size('path')}, with delays of up to {self._longest_delay_s * 1e9:.4g} ns from "
                f"{self._delays.variable.name}, evaluated on {subbands} subband{'s' * (subbands > 1)}"
            )
        if view.size("subband") == 1:
            return "subcarriers: one flat coefficient" + f", repeated on {subbands} subbands" * (subbands > 1)
        return f"subcarriers: {_spell(self._wanted['subband'])} of {view.size('subband')}, taken to span the band"

    def _warn_of_band(self, spec: FileChannel) -> None:
        view = self._coefficients
        source = f"{view.variable.name} in {self._file}"
        for axis, noun in (("subband", "subcarriers"), ("path", "paths")):
            if self._shape[0] == 1 and view.size(axis) > 1:
                self.warnings.append(
                    f"{source} has {view.size(axis)} {noun}, but carrier.subbands is 1, so the channel at the centre "
                    "of the band stands for all of it. Raise carrier.subbands to keep its frequency selectivity."
                )
        if self._longest_delay_s > _LONGEST_DELAY_S:
            self.warnings.append(
                f"{source} has delays of up to {self._longest_delay_s:.4g} s. They are read as seconds, and seem to "
                "be in another unit."
            )
        if spec.layout == "deepmimo" and self._delays is None and spec.includes_path_loss and spec.gain_db == 0:
            self.warnings.append(
                f"DeepMIMO divides the power in {source} by the total number N of subcarriers that it was set up "
                "with. Set channel.gain_db to 10 log10(N) to restore the path gain."
            )


def open_recording(
    spec: FileChannel,
    *,
    antennas: int,
    users: int,
    subbands: int,
    bandwidth_hz: float,
    rows: int = 1,
    polarisations: int = 1,
    own_codebook: bool = False,
) -> Recording:
    """Open a channel file for a cell of this size, and check all of it that a run will use.

    The antennas of an array with several `rows` or `polarisations` are renumbered as in the simulator. `own_codebook`
    says that the receiver's codebook is from a file too, which may share the channel file's numbering.
    """
    offsets_hz = (np.arange(subbands, dtype=np.float64) - subbands // 2) * bandwidth_hz / subbands
    panel = Panel(polarisations, rows, antennas // (rows * polarisations), own_codebook)
    held = ExitStack()
    try:
        return Recording(spec, panel, users, offsets_hz, held)
    except BaseException:
        held.close()
        raise


def _spell(indices: Sequence[int]) -> str:
    """A list of indices, kept short."""
    if len(indices) > 2 and list(indices) == list(range(indices[0], indices[-1] + 1)):
        return f"{indices[0]} to {indices[-1]}"
    return ", ".join(map(str, indices if len(indices) <= 8 else [*indices[:4], "...", indices[-1]]))
