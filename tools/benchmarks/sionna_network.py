"""The bundled `network` as Sionna would run it, on one thread: pip install sionna-no-rt.

Seven sites of three sectors with wrap-around, 4 x 8 x 2 elements, and 16 subcarriers that each stand for a resource
block. Every user sends on all of them under power control. A slot draws all links afresh, and works out each user's
MMSE SINR against all other users. It prints the costs as JSON.

python tools/benchmarks/sionna_network.py [SLOTS] [USERS_PER_CELL]
"""

import json
import resource
import sys
import time
from typing import Any

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import PanelArray, UMa
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEPostEqualizationSINR, ResourceGrid
from sionna.sys import gen_tr38901_multicell_topology

CELLS = 21
TONES = 16
CARRIER_HZ = 3.5e9
SPACING_HZ = 360e3
SLOTS_PER_S = 2000.0
P0_DBM = -90.0
ALPHA = 0.8
MOST_DBM = 23.0
NOISE_DBM = -174 + 10 * np.log10(SPACING_HZ) + 5


def use_one_thread() -> None:
    """And keep no gradients."""
    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    config.seed = 1


def urban_macro() -> Any:
    """The uplink model of V16.1, still without users."""
    user = PanelArray(1, 1, "single", "V", "omni", CARRIER_HZ)
    site = PanelArray(4, 8, "dual", "cross", "38.901", CARRIER_HZ)
    return UMa(CARRIER_HZ, "low", ut_array=user, bs_array=site, direction="uplink", spec_version="16.1")


def sinr_step(cells: int, users_per_cell: int, tones: int) -> Any:
    """From a (1, cells, antennas, users, 1, 1, tones) channel to SINRs. Each cell's users are consecutive."""
    users = cells * users_per_cell
    served = np.arange(users) // users_per_cell == np.arange(cells)[:, None]
    grid = ResourceGrid(num_ofdm_symbols=1, fft_size=tones, subcarrier_spacing=SPACING_HZ, num_tx=users)
    equaliser = LMMSEPostEqualizationSINR(grid, StreamManagement(served.astype(int), 1))
    return lambda channel: equaliser(channel, torch.ones(1), interference_whitening=True)


def _amplitudes(channel: Any, users_per_cell: int) -> Any:
    """Each user's transmit amplitude on one tone, at unit noise."""
    users = np.arange(CELLS * users_per_cell)
    loss_db = -10 * torch.log10(channel.abs().square().mean(dim=(0, 2, 4, 5, 6))[users // users_per_cell, users])
    wanted_dbm = P0_DBM + 10 * np.log10(SPACING_HZ / 180e3) + ALPHA * loss_db
    power_dbm = wanted_dbm.clamp(max=MOST_DBM - 10 * np.log10(TONES))
    return (10 ** ((power_dbm - NOISE_DBM) / 20)).reshape(-1, 1, 1, 1)


def main(slots: int = 3, users_per_cell: int = 10) -> None:
    """Print the median CPU seconds of a new channel and of the SINR step, and the peak memory."""
    use_one_thread()
    model = urban_macro()
    model.set_topology(*gen_tr38901_multicell_topology("uma", 1, users_per_cell, CARRIER_HZ, num_rings=1))
    sinrs = sinr_step(CELLS, users_per_cell, TONES)
    tones = subcarrier_frequencies(TONES, SPACING_HZ)
    channel_s = []
    sinr_s = []
    for _ in range(slots):
        started = time.process_time()
        channel = cir_to_ofdm_channel(tones, *model(1, SLOTS_PER_S))
        channel_s.append(time.process_time() - started)
        channel = channel * _amplitudes(channel, users_per_cell)
        for _ in range(3):
            started = time.process_time()
            sinrs(channel)
            sinr_s.append(time.process_time() - started)
    peak_bytes = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(json.dumps({"channel_s": np.median(channel_s), "sinr_s": np.median(sinr_s), "peak_bytes": peak_bytes}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
