"""The `[network]` table, and what it asks of the other tables."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sysim.errors import InputError
from sysim.scenario import limits
from sysim.scenario.base import Section, Whole, fold
from sysim.scenario.propagation import CdlChannel, ClusterChannel, PathLoss
from sysim.scenario.receiver import Receiver
from sysim.scenario.users import UserGroup

INDOOR_OFFICE = "indoor-office"
_OFFICE_SITES = 12
_INTERFERERS = 48
"""For each 10 users in a cell."""
_HEXAGONAL_SITES = (1, 7, 19)
_LEAST_SITE_GAP_M = 1.0
"""Sites that are nearer were most likely given in degrees or kilometres."""
_ISD_M = {"umi": 200.0, "indoor-mixed": 20.0, "indoor-open": 20.0}
_MIN_DISTANCE_M = {"uma": 35.0, "indoor-mixed": 0.0, "indoor-open": 0.0}

Position = Annotated[list[Annotated[float, Field(ge=-1e8, le=1e8)]], Field(min_length=2, max_length=2)]


class Network(Section):
    """Many cells that interfere, each with the scenario's receiver and scheduler: see [Networks](network.md)."""

    sites: Whole | Literal["indoor-office"] | list[Position] = 7
    """1, 7 or 19 on a hexagonal grid; "indoor-office", 12 in a room of 120 x 50 m; or a list of [x, y] in metres."""
    isd_m: float = Field(
        default=500.0, ge=1, le=1e6, json_schema_extra={"default": "200 for umi, 20 indoors, else 500"}
    )
    """Between neighbouring sites. With a list of sites, users are dropped within isd_m / sqrt(3) of one."""
    sectors_deg: list[Annotated[float, Field(ge=-360, le=360)]] = Field(
        default=[30.0, 150.0, 270.0], min_length=1, max_length=12
    )
    """Where each cell of a site faces, anticlockwise from the x axis."""
    wrap_around: bool = Field(default=True, json_schema_extra={"default": "true for 7 or 19 sites"})
    """Repeat the grid on all sides, so that no cell is at an edge."""
    min_distance_m: float = Field(
        default=10.0, ge=0, le=1e6, json_schema_extra={"default": "35 for uma, 0 indoors, else 10"}
    )
    """No user is dropped nearer to a site, on the ground."""
    interferers: Annotated[Whole, Field(ge=0)] | Literal["all"] = Field(
        default=_INTERFERERS, json_schema_extra={"default": "48, and in proportion above 10 users a cell"}
    )
    """How many users of other cells each cell keeps full channels for. The rest add their mean power to each beam."""

    @field_validator("sites", mode="wrap")
    @classmethod
    def _known_layout(cls, value: Any, read: Any) -> Any:
        cause = f'expected 1, 7, 19, "{INDOOR_OFFICE}" or a list of positions such as [[0, 0], [400, 0]]'
        if isinstance(value, list) and len(value) > limits.CELLS:
            raise InputError(f"{len(value):,} sites, and the limit is {limits.CELLS} cells.")
        try:
            sites = read(value)
        except ValueError:
            raise InputError(f"{cause}, not {value!r:.60}.") from None
        if sites == [] or (isinstance(sites, int) and sites not in _HEXAGONAL_SITES):
            raise InputError(f"{cause}, not {value!r}.")
        if isinstance(sites, list) and len({tuple(site) for site in sites}) < len(sites):
            raise InputError("has two sites at one position. For several cells there, use sectors_deg.")
        if isinstance(sites, list):
            for first, second in itertools.combinations(sites, 2):
                if math.dist(first, second) < _LEAST_SITE_GAP_M:
                    cause = f"{first} and {second} are less than {_LEAST_SITE_GAP_M:g} m apart."
                    raise InputError(f"{cause} Positions are in metres, not in degrees or kilometres.")
        return sites

    @field_validator("interferers", mode="wrap")
    @classmethod
    def _count_or_all(cls, value: Any, read: Any) -> Any:
        try:
            return read(fold(value) if isinstance(value, str) else value)
        except ValueError:
            raise InputError(f'expected a whole number from 0 up, or "all", not {value!r:.60}.') from None

    @property
    def site_count(self) -> int:
        """How many sites there are."""
        if isinstance(self.sites, list):
            return len(self.sites)
        return self.sites if isinstance(self.sites, int) else _OFFICE_SITES

    @property
    def cells(self) -> int:
        """How many cells there are. Cell c is sector c % sectors of site c // sectors."""
        return self.site_count * len(self.sectors_deg)

    @model_validator(mode="after")
    def _check(self) -> Self:
        hexagonal = isinstance(self.sites, int)
        self._default(wrap_around=hexagonal and self.sites != 1)
        if self.wrap_around and not hexagonal:
            raise InputError("needs the hexagonal grid of 1, 7 or 19 sites.", key="wrap_around")
        if len({bearing % 360 for bearing in self.sectors_deg}) < len(self.sectors_deg):
            raise InputError("has two cells that face the same way.", key="sectors_deg")
        if self.cells > limits.CELLS:
            raise InputError(f"{self.cells} cells, and the limit is {limits.CELLS}.", key="sites")
        return self

    @property
    def usual_path_loss(self) -> str:
        """The path loss model that goes with this layout."""
        return "indoor-open" if self.sites == INDOOR_OFFICE else "uma"

    def completed(self, path_loss_model: str, users_per_cell: int) -> Self:
        """A copy with the defaults that follow from the path loss model and the load."""
        network = self.model_copy()
        network._default(interferers=_INTERFERERS * max(10, users_per_cell) // 10)
        office = self.sites == INDOOR_OFFICE
        network._default(isd_m=20.0 if office else _ISD_M.get(path_loss_model, 500.0))
        network._default(min_distance_m=0.0 if office else _MIN_DISTANCE_M.get(path_loss_model, 10.0))
        if network.min_distance_m > 0.45 * network.isd_m:
            cause = f"{network.min_distance_m:g} m leaves users little room between sites {network.isd_m:g} m apart."
            advice = f"Use at most {math.floor(45 * network.isd_m) / 100:g}, or a larger isd_m."
            raise InputError(f"{cause} {advice}", key="network.min_distance_m")
        return network


def check_groups(groups: list[UserGroup], usual_ring_m: list[float]) -> None:
    """Refuse the keys of a lone cell's users that a network cannot honour."""
    dropped = "has no meaning in a network, whose users are dropped evenly over all cells. Leave it out."
    for g, group in enumerate(groups):
        if group.moves:
            cause = "users of a network keep their cell, and travel would need handover."
            raise InputError(f"{cause} Leave it out: speed_mps still sets the fading.", key=f"users.{g}.moves")
        if group.distance_m != usual_ring_m:
            raise InputError(dropped, key=f"users.{g}.distance_m")
        if group.bearing_deg != UserGroup.model_fields["bearing_deg"].default:
            raise InputError(dropped, key=f"users.{g}.bearing_deg")


def _check_clusters(loss: PathLoss, groups: list[UserGroup]) -> None:
    if loss.model in ("log-distance", "none"):
        cause = "the 38.901 channel draws its links in uma, umi, indoor-mixed or indoor-open"
        raise InputError(f"{cause}, not in {loss.model}.", key="path_loss.model")
    for g, group in enumerate(groups):
        if group.moves:
            cause = "the 38.901 channel draws its rays for one place."
            advice = 'Leave it out, and speed_mps still sets the fading, or use channel.model = "cdl".'
            raise InputError(f"{cause} {advice}", key=f"users.{g}.moves")


def _check_cells(network: Network, channel: Section, loss: PathLoss, receiver: Receiver) -> None:
    if loss.model == "none":
        raise InputError("a network needs a path loss, to tell its cells apart.", key="path_loss.model")
    if receiver.element == "isotropic" and len(network.sectors_deg) > 1:
        cause = "with isotropic elements all the cells of a site hear the same users."
        raise InputError(
            f'{cause} Use "38.901", or one cell a site: network.sectors_deg = [0].', key="receiver.element"
        )
    if isinstance(channel, CdlChannel) and not channel.turn_to_bearing:
        cause = "must be true in a network, or every cell would hear every user from straight ahead."
        raise InputError(cause, key="channel.turn_to_bearing")


def check_surroundings(
    network: Network | None, channel: Section, loss: PathLoss, receiver: Receiver, groups: list[UserGroup]
) -> None:
    """Refuse what a network, the clause 7.5 channel or indoor users cannot go with."""
    if network:
        _check_cells(network, channel, loss, receiver)
    if isinstance(channel, ClusterChannel):
        _check_clusters(loss, groups)
    for g, group in enumerate(groups):
        key = f"users.{g}.indoor_share"
        if group.indoor_share and loss.model not in ("uma", "umi"):
            raise InputError(
                f"only uma and umi have an outdoor-to-indoor loss, not {loss.model}. Leave it out.", key=key
            )
        if group.indoor_share and not (network or isinstance(channel, ClusterChannel)):
            raise InputError('in a lone cell it needs channel.model = "38.901".', key=key)
