"""A receiver's steps of modulation and coding, from the tables of TS 38.214."""

from sysim.optimizer.ladder import McsLadder
from sysim.radio.tables import table
from sysim.scenario.receiver import Receiver


def ladder_for(receiver: Receiver) -> McsLadder | None:
    """The MCS steps of a linear receiver, or None under joint decoding, which runs at capacity."""
    if receiver.decoder != "mmse":
        return None
    return McsLadder(table(f"mcs_table{receiver.mcs_table}")["spectral_efficiency"], receiver.mcs_gap_db)
