"""The `[channel]` table that replays a channel from a file."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from sysim.errors import InputError, suggestion
from sysim.scenario.base import InputPath, Section, Whole, fold

AxisName = Literal["time", "user", "antenna", "subband", "path", "real-imag"]
ElementOrder = Literal["rows", "columns", "columns-from-top", "columns-of-pairs"]
MAX_GAIN_DB = 300
PICKED_AXES = ("batch", "base_station", "user_antenna", "frequency")


class FileChannel(Section):
    """A channel replayed from a .npy, .npz, .mat or HDF5 file."""

    model: Literal["file"] = "file"
    """Replay the channel from a file."""
    path: InputPath
    """The .npy, .npz, .mat or HDF5 file. Its format is told from its content."""
    variable: str | list[str] | None = None
    """The array to read: `"H"`, `"group/H"`, `"data.H"`, a cell as `"H{3}"`, or real and imaginary parts as
    `["H_r", "H_i"]`. May be left out where the file holds one array, or one complex array or pair among real ones."""
    axes: list[AxisName | int] | None = None
    """What each axis of the array is, in order: `"time"`, `"user"`, `"antenna"`, `"subband"`, `"path"` or
    `"real-imag"`. A number in place of a name takes that one entry of the axis, counted from 0."""
    layout: Literal["sionna-ofdm", "sionna-cir", "quadriga", "deepmimo"] | None = None
    """The tool whose axis order the array has, in place of `axes`."""
    base_station: Literal["rx", "tx"] | None = None
    """The end of a layout's links that is the base station. By default `"rx"` for Sionna, and `"tx"` for QuaDRiGa
    and DeepMIMO."""
    pick: dict[str, Whole] = Field(default_factory=dict)
    """Which `batch`, `base_station`, `user_antenna` or `frequency` of a layout to take, counted from 0, as in
    `{ user_antenna = 1 }`. By default the first, with a warning if there are more."""
    element_order: ElementOrder | None = None
    """How the file numbers the array's elements: row by row, column by column from the bottom or from the top, or in
    columns with the two polarisations side by side. By default as the layout's tool does, and with `axes` by rows."""
    delay_variable: str | None = None
    """The array of path delays in seconds, for an impulse response. By default the one named `tau`, `delay`,
    `delays` or `toa` beside the coefficients."""
    users: list[Whole] | None = None
    """Which of the file's users to take, counted from 0, one for each user of the scenario. By default the first."""
    step_ms: Annotated[float, Field(gt=0)] | None = None
    """Time between the file's samples, each of which is held until the next. By default one sample a slot."""
    at_end: Literal["loop", "hold", "error"] = "loop"
    """What a run does that outlasts the file: start it again, keep its last sample, or refuse to run. A single
    snapshot is always held."""
    includes_path_loss: bool = False
    """Whether the coefficients include path loss. If not, the scenario's path loss is applied to them."""
    gain_db: float = Field(default=0, ge=-MAX_GAIN_DB, le=MAX_GAIN_DB)
    """A gain applied to every coefficient's power, to undo a normalisation in the file."""

    @field_validator("variable", mode="before")
    @classmethod
    def _one_name_or_two(cls, value: Any) -> Any:
        names = value if isinstance(value, list) else [value]
        if value is not None and not (len(names) in (1, 2) and all(isinstance(n, str) and n.strip() for n in names)):
            raise InputError('give one name, or the real and imaginary parts as ["H_r", "H_i"].', key="variable")
        if len(names) == 2 and names[0] == names[1]:
            raise InputError(f"{names[0]} cannot be both the real and the imaginary part.", key="variable")
        return value

    @field_validator("axes", mode="before")
    @classmethod
    def _known_axes(cls, axes: Any) -> Any:
        if not isinstance(axes, list):
            return axes
        for axis in axes:
            if isinstance(axis, str):
                if axis not in get_args(AxisName):
                    raise InputError(f'unknown axis "{axis}". {suggestion(axis, get_args(AxisName))}', key="axes")
                if axes.count(axis) > 1:
                    raise InputError(f'"{axis}" is named twice.', key="axes")
            elif type(axis) is not int or axis < 0:
                raise InputError(f"{axis} is neither an axis name nor an index from 0.", key="axes")
        if "antenna" not in axes:
            raise InputError('name the axis of the base station\'s antennas "antenna".', key="axes")
        if "path" in axes and "subband" in axes:
            raise InputError('a channel has either a "path" or a "subband" axis.', key="axes")
        return axes

    @field_validator("pick")
    @classmethod
    def _known_picks(cls, pick: dict[str, int]) -> dict[str, int]:
        for name, index in pick.items():
            if fold(name) not in PICKED_AXES:
                raise InputError(f"unknown key. {suggestion(name, PICKED_AXES)}", key=f"pick.{name}")
            if index < 0:
                raise InputError(f"{index} is not an index from 0.", key=f"pick.{name}")
        return {fold(name): index for name, index in pick.items()}

    @field_validator("users")
    @classmethod
    def _distinct_users(cls, users: list[int] | None) -> list[int] | None:
        if users is not None and (not users or min(users) < 0 or len(set(users)) < len(users)):
            raise InputError("list the file's users by their index from 0, each one once.", key="users")
        return users

    @model_validator(mode="after")
    def _axes_or_layout(self) -> Self:
        if self.axes is not None:
            for key in ("layout", "base_station", "pick"):
                if getattr(self, key):
                    raise InputError(f"axes already says what every axis is. Remove axes or {key}.", key=key)
        return self
