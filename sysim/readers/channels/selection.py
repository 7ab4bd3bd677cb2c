"""The antennas, users, subcarriers and steps that a scenario takes from a file, and the advice where they do not fit.

A scenario that is changed to suit misread axes runs, and is wrong. So a change of the scenario is offered only where
the axes are certain.
"""

from collections.abc import Sequence

from sysim.errors import InputError
from sysim.readers.channels.axes import Interpretation
from sysim.readers.channels.layouts import other_end, station_end
from sysim.readers.channels.remarks import Remarks
from sysim.readers.channels.view import Wanted
from sysim.scenario.channel_file import FileChannel


def check_antennas(spec: FileChannel, meaning: Interpretation, antennas: int) -> None:
    """Refuse a file whose number of antennas is not the receiver's."""
    found = meaning.size("antenna")
    if found == antennas:
        return
    need = f"the receiver has {antennas} antennas"
    far_end = meaning.size("user_antenna")
    if (spec.layout is not None and far_end == antennas) or (meaning.certain and far_end > found):
        swap = f'channel.base_station = "{other_end(station_end(spec))}"'
        advice = f"The other end has {far_end}. If that is the base station, set {swap}. If not, set channel.axes."
        raise _misfit(spec, meaning, need, advice)
    shape = meaning.coefficients.shape
    if antennas in shape and antennas > 1:
        raise _misfit(spec, meaning, need, f"Axis {shape.index(antennas)} has {antennas}. {_name_axes(spec)}")
    raise _misfit(spec, meaning, need, _advice(spec, meaning, f"Set receiver.antennas = {found}"))


def chosen_users(spec: FileChannel, meaning: Interpretation, users: int) -> Sequence[int]:
    """The file's index of each of the scenario's users."""
    available = meaning.size("user")
    if users > available:
        advice = _advice(spec, meaning, f"Lower the count under [[users]] to {available} in all")
        if available == 1 and meaning.size("base_station") >= users:
            advice = f"It is read as {meaning.size('base_station')} base stations. {_name_axes(spec)}"
        raise _misfit(spec, meaning, f"the scenario has {users} users", advice)
    if spec.users is None:
        return range(users)
    if len(spec.users) != users:
        raise InputError(f"{len(spec.users)} are listed, but the scenario has {users} users.", key="users")
    if max(spec.users) >= available:
        name = meaning.coefficients.variable.name
        cause = f"{name} in {spec.path} has users 0 to {available - 1}, so there is no {max(spec.users)}."
        raise InputError(cause, key="users")
    return spec.users


def chosen_subcarriers(spec: FileChannel, meaning: Interpretation, subbands: int) -> Sequence[int]:
    """The subcarrier at each subband's offset. Rounding towards the centre keeps them distinct and inside the band."""
    available = meaning.size("subband")
    if available in (1, subbands):
        return range(available)
    if available < subbands:
        need = f"{available} subcarriers are too few for {subbands} subbands"
        raise _misfit(spec, meaning, need, _advice(spec, meaning, f"Set carrier.subbands to {available} or fewer"))
    return [available // 2 + int((n - subbands // 2) * available / subbands) for n in range(subbands)]


def common_steps(spec: FileChannel, meaning: Interpretation, wanted: Wanted, remarks: Remarks) -> int:
    """The number of steps that all the chosen users have. QuaDRiGa's tracks may differ in length."""
    lengths = meaning.coefficients.cell_lengths("time", wanted)
    if min(lengths) < max(lengths):
        remarks.warnings.append(
            f"the users' tracks in {spec.path} have from {min(lengths)} to {max(lengths)} snapshots, so only the first "
            f"{min(lengths)} of each are used. Leave short tracks out with channel.users."
        )
    return min(lengths)


def _misfit(spec: FileChannel, meaning: Interpretation, need: str, advice: str) -> InputError:
    view = meaning.coefficients
    cause = f"its shape {view.variable.shape} is read as {view.describe()}, but {need}. {advice}"
    return InputError(cause, spec.path, view.variable.name)


def _advice(spec: FileChannel, meaning: Interpretation, change_of_scenario: str) -> str:
    if not meaning.certain:
        return f"An axis of the {spec.layout} layout may be missing. {_name_axes(spec)}"
    return (
        f"{change_of_scenario} if these axes are right, or else correct channel.{'layout' if spec.layout else 'axes'}."
    )


def _name_axes(spec: FileChannel) -> str:
    return "Set channel.axes in place of layout, to say what each axis is." if spec.layout else "Correct channel.axes."
