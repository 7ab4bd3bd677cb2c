"""What `sysim check` says of a network, and what a run warns of."""

from collections.abc import Iterator

import numpy as np

from sysim.common.arrays import FloatArray, IntArray
from sysim.radio.network.drop import Drop
from sysim.radio.network.memory import kept_interferers, memory_estimate_bytes
from sysim.radio.plausibility import setting_warnings
from sysim.scenario.schema import Scenario

_SNR_TOO_LOW_DB = -20
_MOST_FOLDED = 0.03
"""Of interference and noise. At that share the bundled network loses about 2 % of its throughput."""
_HARMLESS_FOLDED = 0.02
_FARTHEST_M = {"uma": 5000, "umi": 5000, "indoor-mixed": 150, "indoor-open": 150}


def description(drop: Drop, serving_cell: IntArray, power_dbm: FloatArray, folded_shares: FloatArray) -> Iterator[str]:
    """The layout, the users, the interferers and the memory, a line each."""
    scenario = drop.scenario
    network = scenario.network
    assert network is not None
    spacing = "at given positions" if isinstance(network.sites, list) else f"{network.isd_m:g} m apart"
    wrapped = "with" if network.wrap_around else "without"
    yield f"{network.cells} cell(s) on {network.site_count} site(s) {spacing}, {wrapped} wrap-around"
    loads = np.bincount(serving_cell, minlength=network.cells)
    at_most_power = np.mean(power_dbm >= [group.tx_power_dbm for group in drop.groups])
    yield (
        f"{len(serving_cell):,} users, {loads.min()} to {loads.max()} in a cell, "
        f"{drop.whereabouts.indoors.mean():.0%} behind an outer wall, {at_most_power:.0%} at full power"
    )
    folded = folded_shares[kept_interferers(scenario)]
    yield f"each cell keeps {network.interferers} interferers; the rest are {folded:.1%} of interference and noise"
    yield f"about {memory_estimate_bytes(scenario) / 2**30:.1f} GiB of memory"


def warnings(
    scenario: Scenario, distance_m: FloatArray, snr_db: FloatArray, folded_shares: FloatArray
) -> Iterator[str]:
    """`distance_m` and `snr_db` are each user's at its serving cell. `folded_shares` is by the number kept."""
    network = scenario.network
    assert network is not None
    model = scenario.path_loss.model
    yield from setting_warnings(scenario)
    if network.sites == 1 and network.wrap_around:
        yield "network.wrap_around adds no neighbours to a single site, so interference is understated. Use 7 or 19."
    if distance_m.max() > _FARTHEST_M.get(model, np.inf):
        yield (
            f"users are up to {distance_m.max():,.0f} m from their cell, "
            f"and TR 38.901 gives the {model} path loss up to {_FARTHEST_M[model]:,} m."
        )
    unheard = np.mean(snr_db + 10 * np.log10(scenario.receiver.antennas) < _SNR_TOO_LOW_DB)
    if unheard > 0.5:
        yield (
            f"{unheard:.0%} of the users are below {_SNR_TOO_LOW_DB} dB even with the array's gain. "
            "Check tx_power_dbm, indoor_share, network.isd_m and the carrier."
        )
    folded = folded_shares[kept_interferers(scenario)]
    if folded > _MOST_FOLDED:
        yield (
            f"folded interferers are {folded:.0%} of interference and noise if all users send. No receiver can reject "
            f"them, so rates are understated. With network.interferers = {np.argmax(folded_shares < _HARMLESS_FOLDED)} "
            f"they are under {_HARMLESS_FOLDED:.0%}."
        )
