"""Steps 1 to 4 of clause 7.5: line of sight, path loss and the correlated large-scale parameters of one site."""

import math
from dataclasses import dataclass

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.radio.path_loss import line_of_sight_probability, mean_losses_db
from sysim.radio.tr38901.buildings import Whereabouts
from sysim.radio.tr38901.parameters import ENVIRONMENTS, LARGE_SCALE, LOS, NLOS, O2I, departure_zenith, statistics
from sysim.scenario.schema import Scenario

_WAVES = 64
_SF = LARGE_SCALE.index("SF")
_ZSD = LARGE_SCALE.index("ZSD")
_WIDEST_AZIMUTH_DEG = 104
_WIDEST_ZENITH_DEG = 52


@dataclass(frozen=True)
class Paths:
    """The direct path from one site to each user. Each is (users,), and angles are in radians."""

    ground_m: FloatArray
    drop_m: FloatArray
    """The site's height less the user's."""
    azimuth: FloatArray
    """Anticlockwise from the x axis."""
    zenith: FloatArray
    loss_db: FloatArray
    """Path loss, outdoor-to-indoor loss and shadowing, between isotropic antennas."""


@dataclass(frozen=True)
class Links(Paths):
    """The paths with their large-scale parameters. A site's sectors share them."""

    state: IntArray
    """LOS, NLOS or O2I."""
    k_factor_db: FloatArray
    delay_spread_s: FloatArray
    asd_deg: FloatArray
    asa_deg: FloatArray
    zsd_deg: FloatArray
    zsa_deg: FloatArray
    cluster_zsd_deg: FloatArray
    zod_offset_deg: FloatArray


def normal_fields(
    offsets_m: FloatArray, floors: IntArray, correlation_m: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """(places, fields): independent unit normal fields, each with the correlation exp(-distance / correlation_m).

    `offsets_m` is (places, 2), and floors are uncorrelated. A field is a sum of plane waves whose wave numbers
    follow that correlation's spectrum, so the cost is linear in the places.
    """
    quantile, direction, per_floor, phase = rng.random((4, len(correlation_m), _WAVES))
    quantile = (np.arange(_WAVES) + quantile) / _WAVES
    wave_number = np.sqrt((1 - quantile) ** -2 - 1) / correlation_m[:, None]
    direction = 2 * np.pi * direction
    waves = [wave_number * np.cos(direction), wave_number * np.sin(direction), 2 * np.pi * per_floor, 2 * np.pi * phase]
    places = np.column_stack([offsets_m, floors, np.ones(len(floors))])
    angles = (places @ np.reshape(waves, (4, -1))).astype(np.float32)
    sums = np.cos(angles, out=angles).reshape(len(places), len(correlation_m), _WAVES).sum(axis=2)
    return math.sqrt(2 / _WAVES) * sums.astype(float)


def direct_paths(offsets_m: FloatArray, drop_m: FloatArray, loss_db: FloatArray) -> Paths:
    """The paths to users at (users, 2) offsets from a site."""
    ground_m = np.hypot(*offsets_m.T)
    return Paths(
        ground_m=ground_m,
        drop_m=drop_m,
        azimuth=np.arctan2(offsets_m[:, 1], offsets_m[:, 0]),
        zenith=np.pi / 2 + np.arctan2(drop_m, ground_m),
        loss_db=loss_db,
    )


def _line_of_sight(scenario: Scenario, ground_m: FloatArray, users: Whereabouts, rng: np.random.Generator) -> BoolArray:
    """Whether each user, or the wall that it is behind, sees the site."""
    settings = scenario.path_loss
    draws = rng.random(len(ground_m))
    if settings.line_of_sight != "random":
        return np.full(len(ground_m), settings.line_of_sight == "always")
    outdoors_m = np.maximum(ground_m - users.depth_m, 1e-3)
    chance = np.empty(len(ground_m))
    for height_m in np.unique(users.height_m):
        alike = users.height_m == height_m
        chance[alike] = line_of_sight_probability(settings.model, outdoors_m[alike], height_m)
    return draws < chance


def _surroundings_m(
    scenario: Scenario, ground_m: FloatArray, height_m: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """The effective height of the surroundings: 1 m, but in UMa a high user may look over roofs (Table 7.4.1-1)."""
    raised, which = rng.random((2, len(ground_m)))
    odds = (np.maximum(height_m - 13, 0) / 10) ** 1.5 * 1.25 * (ground_m / 100) ** 3 * np.exp(-ground_m / 150)
    roofs_m = 12 + 3 * np.floor(which * np.floor((height_m - 10.5) / 3))
    possible = (ground_m > 18) & (height_m >= 13.5) & (roofs_m < scenario.receiver.height_m)
    return np.where(possible & (scenario.path_loss.model == "uma") & (raised > 1 / (1 + odds)), roofs_m, 1.0)


def _path_loss_db(
    scenario: Scenario, ground_m: FloatArray, height_m: FloatArray, clear: BoolArray, rng: np.random.Generator
) -> FloatArray:
    model = scenario.path_loss.model
    frequency_ghz = scenario.carrier.frequency_ghz
    site_m = scenario.receiver.height_m
    lowered_m = _surroundings_m(scenario, ground_m, height_m, rng) - 1
    # The formulas start 1 m from the antenna.
    ground_m = np.maximum(ground_m, np.sqrt(np.maximum(1 - (site_m - height_m) ** 2, 0)))
    loss_db = np.empty(len(ground_m))
    for user_m in np.unique(height_m):
        for by_m in np.unique(lowered_m[height_m == user_m]):
            alike = (height_m == user_m) & (lowered_m == by_m)
            blocked_db = mean_losses_db(model, ground_m[alike], frequency_ghz, site_m, user_m)[1]
            # Raising the surroundings moves the breakpoint just as lowering both antennas does.
            clear_db = mean_losses_db(model, ground_m[alike], frequency_ghz, site_m - by_m, user_m - by_m)[0]
            loss_db[alike] = np.where(clear[alike], clear_db, np.maximum(clear_db, blocked_db))
    return loss_db


def draw_links(scenario: Scenario, offsets_m: FloatArray, users: Whereabouts, rng: np.random.Generator) -> Links:
    """The links from one site to users at (users, 2) offsets from it."""
    settings = scenario.path_loss
    environment = ENVIRONMENTS[settings.model]
    frequency_ghz = scenario.carrier.frequency_ghz
    site_m = scenario.receiver.height_m
    ground_m = np.hypot(*offsets_m.T)
    clear = _line_of_sight(scenario, ground_m, users, rng)
    state = np.where(users.indoors, O2I, np.where(clear, LOS, NLOS))
    path_loss_db = _path_loss_db(scenario, ground_m, users.height_m, clear, rng)

    normals, means, deviations = np.zeros((3, len(state), len(LARGE_SCALE)))
    for kind in np.unique(state):
        table = statistics(environment, int(kind), frequency_ghz)
        alike = state == kind
        correlation_m = table.correlation_m.copy()
        correlation_m[_SF] = settings.decorrelation_m or correlation_m[_SF]
        normals[alike] = normal_fields(offsets_m[alike], users.floor[alike], correlation_m, rng) @ table.mixing.T
        means[alike] = table.means
        deviations[alike] = table.deviations
    means[:, _ZSD], deviations[:, _ZSD], zod_offset_deg = departure_zenith(
        environment, frequency_ghz, clear, ground_m, users.height_m, site_m
    )
    if settings.shadowing_db is not None:
        deviations[:, _SF] = settings.shadowing_db
    drawn = dict(zip(LARGE_SCALE, (means + deviations * normals).T, strict=True))

    # Positive shadow fading is a gain. The sign matters, because the spreads are correlated with it.
    loss_db = path_loss_db + users.entry_loss_db - drawn["SF"]
    return Links(
        **vars(direct_paths(offsets_m, site_m - users.height_m, loss_db)),
        state=state,
        k_factor_db=drawn["K"],
        delay_spread_s=10 ** drawn["DS"],
        asd_deg=np.minimum(10 ** drawn["ASD"], _WIDEST_AZIMUTH_DEG),
        asa_deg=np.minimum(10 ** drawn["ASA"], _WIDEST_AZIMUTH_DEG),
        zsd_deg=np.minimum(10 ** drawn["ZSD"], _WIDEST_ZENITH_DEG),
        zsa_deg=np.minimum(10 ** drawn["ZSA"], _WIDEST_ZENITH_DEG),
        cluster_zsd_deg=3 / 8 * 10 ** means[:, _ZSD],
        zod_offset_deg=zod_offset_deg,
    )
