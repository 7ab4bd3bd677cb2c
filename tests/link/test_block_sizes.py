from pathlib import Path

import pandas as pd

from sysim.link.block_sizes import base_graph, code_blocks, transport_block_bits
from sysim.link.frame import data_elements
from sysim.link.tables import schemes


def test_every_reference_size_and_segmentation_is_met():
    cases = pd.read_csv(Path(__file__).parent / "data/tbs_vectors.csv")
    assert len(cases) == 45
    for case in cases.itertuples():
        table = schemes(case.mcs_table)
        rate = table.rate[case.mcs]
        elements = case.layers * case.prbs * data_elements(case.symbols, case.dmrs_per_prb, case.overhead_per_prb)
        size_bits = transport_block_bits(elements, table.order[case.mcs], rate, table.small_sizes)
        assert size_bits == case.tbs, case
        assert base_graph(size_bits, rate) == case.base_graph, case
        assert code_blocks(size_bits, rate) == (case.code_blocks, case.code_block_bits), case
