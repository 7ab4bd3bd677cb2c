"""The NR link of a whole run: the frame, the queues with their bits in flight, and every user's HARQ processes."""

from typing import Any

import numpy as np

from sysim.common.arrays import IntArray
from sysim.engine.air import Air, LinkStages
from sysim.engine.cell_radio import CellRadio
from sysim.engine.logs.rows import Columns
from sysim.engine.nr.adapt import NrAdapter
from sysim.engine.nr.airtime import NrAirtime
from sysim.engine.nr.observe import NrObserver
from sysim.engine.nr.receive import NrReceiver
from sysim.engine.nr.transmission_log import TransmissionLog
from sysim.engine.world import World
from sysim.link import records
from sysim.link.cell_link import CellLink
from sysim.link.demodulator import Demodulator
from sysim.link.frame import frame_of
from sysim.link.sounding import Sounding
from sysim.link.terminals import Terminals
from sysim.scenario.link import NrLink
from sysim.traffic.harq_queues import HarqQueues


class NrAir(Air):
    """All cells share one frame, and a user's end of the link goes with it from cell to cell."""

    stored = Air.stored | {"terminals": "_terminals", "cell_links": "_cell_links"}
    queues: HarqQueues

    def __init__(self, world: World, link: NrLink) -> None:
        scenario = world.scenario
        super().__init__(world, HarqQueues(scenario, link.harq_processes))
        self._power_profiles = world.power_profiles
        usual_beams = next((radio.beams for radio in world.cells if radio.scenario is scenario), None)
        self._frame = frame_of(scenario, link, usual_beams or scenario.receiver.antennas)
        self._terminals = Terminals(scenario, link, self._frame, self.queues.full)
        self._log = TransmissionLog() if scenario.log.transmissions else None
        self._in_network = scenario.network is not None
        self._cell_links: list[CellLink] = []
        self._population = world.uplink.population
        self._mean_powers = world.uplink.mean_powers

    def _link_stages(self, radio: CellRadio) -> LinkStages:
        scenario = radio.scenario
        link = scenario.link
        assert isinstance(link, NrLink)
        frame = self._frame
        log = None if self._log is None else self._log.add
        cell_link = CellLink(scenario, link, frame, self._terminals, self.queues, radio.cell, log)
        self._cell_links.append(cell_link)
        demodulator = Demodulator(scenario, link, frame, radio.cell, self._population, self._mean_powers)
        sounding = Sounding(scenario, link, frame, radio.shape, radio.cell) if link.estimation == "pilots" else None
        return LinkStages(
            observer=NrObserver(radio, link, frame, cell_link, sounding),
            adapter=NrAdapter(radio, cell_link, demodulator, self._power_profiles),
            receiver=NrReceiver(radio, cell_link, demodulator, sounding),
            airtime=NrAirtime(scenario.receiver, link, frame, sounding),
        )

    def welcome(self, users: IntArray) -> None:
        """Start these users afresh, with no margin from an outer loop."""
        super().welcome(users)
        self._terminals.users["margin_db"][users] = 0

    def release(self, user: int, slot: int) -> None:
        """Empty a user's HARQ processes. What they had not delivered goes back to its queue."""
        self._terminals.release(user)
        self.queues.take_back(user, slot)

    @property
    def logged_rows(self) -> int:  # type: ignore[override]
        """The rows of `transmissions` that are held."""
        return 0 if self._log is None else self._log.rows

    def drain_tables(self) -> dict[str, Columns]:
        """`transmissions`, if it is logged."""
        return {} if self._log is None else {"transmissions": self._log.drain(self._in_network)}

    def totals(self) -> dict[str, Any]:
        """What `analysis.link_figures` reads."""
        counts = self._terminals.counts
        link = {
            "counts": {name: counts[name].copy() for name in records.COUNTS.names or ()},
            "mcs_counts": sum(cell_link.mcs_counts for cell_link in self._cell_links),
            "sinr_counts": sum(cell_link.sinr_counts for cell_link in self._cell_links),
            "sinr_centres_db": records.LOWEST_SINR_DB + (np.arange(records.SINR_BINS) + 0.5) / records.SINR_BINS_PER_DB,
            "overhead": self._frame.overhead(),
        }
        return {"link": link}
