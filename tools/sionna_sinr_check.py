"""sysim's MMSE SINRs against Sionna's, on one slot of `network`'s channels: pip install sionna-no-rt.

Every user sends, every interferer is kept, and all 64 beams are on at 16 bits. Run: python -m tools.sionna_sinr_check
"""

import sys

import numpy as np
import torch

import sysim
from sysim.optimizer.scoring import stream_sinrs
from sysim.radio.network.uplink import NetworkUplink
from tools.benchmarks.sionna_network import sinr_step, use_one_thread

SUBBANDS = 4
BITS = 16
LIMIT_DB = 0.1


def main() -> None:
    """Print the largest difference, and fail if it is over the limit."""
    use_one_thread()
    uplink = NetworkUplink(sysim.load_scenario("network", {"network.interferers": "all", "carrier.subbands": SUBBANDS}))
    powers = np.ones((SUBBANDS, len(uplink.serving_cell)))
    # Sionna needs as many users in every cell, so silent ones fill them up.
    most = np.bincount(uplink.serving_cell).max()
    padded = np.zeros((uplink.cells, SUBBANDS, uplink.beams, uplink.cells * most), np.complex64)
    ours = []
    for cell in range(uplink.cells):
        own = uplink.channel(cell, 0)
        others = uplink.interference(cell, 0, powers).columns
        elsewhere = np.flatnonzero(np.arange(uplink.cells * most) // most != cell)
        padded[cell][..., cell * most + np.arange(own.shape[2])] = own
        padded[cell][..., elsewhere[: others.shape[2]]] = others
        limits = {"bits": [BITS], "costs": [1], "budget": uplink.beams, "max_chains": uplink.beams}
        problem = sysim.Problem(own, np.ones(own.shape[2]), interference=others, decoder="mmse", **limits)
        ours.append(stream_sinrs(problem, np.full(uplink.beams, BITS)))
    channel = torch.from_numpy(padded.transpose(0, 2, 3, 1)[None, :, :, :, None, None, :].copy())
    theirs = sinr_step(uplink.cells, most, SUBBANDS)(channel).numpy().reshape(SUBBANDS, uplink.cells, most)
    ratios = np.hstack([sinrs / theirs[:, cell, : sinrs.shape[1]] for cell, sinrs in enumerate(ours)])
    levels_db = 10 * np.log10(np.hstack(ours))
    worst_db = abs(10 * np.log10(ratios)).max()
    print(
        f"{ratios.size} SINRs from {levels_db.min():.0f} to {levels_db.max():.0f} dB: at most {worst_db:.2g} dB apart."
    )
    sys.exit(0 if worst_db <= LIMIT_DB else 1)


if __name__ == "__main__":
    main()
