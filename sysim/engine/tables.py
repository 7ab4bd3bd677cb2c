"""The columns of the tables, from the slots that a recorder holds."""

from typing import Any, NamedTuple

import numpy as np

from sysim.common.arrays import BoolArray, FloatArray, IntArray
from sysim.engine.sleep import STATES
from sysim.engine.stages.records import SlotReport
from sysim.scenario.schema import Scenario
from sysim.traffic.buffers import ARRIVED, BACKLOG, LOST, SERVED
from sysim.traffic.tally import OUTCOMES

Columns = dict[str, Any]
"""A table's arrays by name. Masked entries are nulls."""


class Rows(NamedTuple):
    """The figures of some rows of `slots` or `cells`. Every array has one entry for each row."""

    slot: IntArray
    bits: IntArray  # (4, rows): ARRIVED, SERVED, LOST and BACKLOG
    chains: IntArray
    adc_bits: IntArray  # summed over the chains
    reports: Any  # a SlotReport whose fields are arrays


def _mean_of_known(values: FloatArray) -> tuple[FloatArray, IntArray]:
    """Over the cells of each slot: the mean of those that are not NaN, and how many they are."""
    known = np.count_nonzero(~np.isnan(values), axis=1)
    return np.where(known, np.nansum(values, axis=1) / np.maximum(known, 1), np.nan), known


def network_rows(by_cell: Rows, cells: int) -> Rows:
    """The rows of a whole network, from those of its cells, slot by slot."""
    reports: Any = SlotReport._make(values.reshape(-1, cells) for values in by_cell.reports)
    mean_bound, bounded_cells = _mean_of_known(reports.wsr_bound)
    whole = SlotReport._make(values.sum(axis=1) for values in reports)._replace(
        wsr_bound=mean_bound * bounded_cells,  # type: ignore[arg-type]
        iot=_mean_of_known(reports.iot)[0],  # type: ignore[arg-type]
        state=reports.state.min(axis=1),
    )
    return Rows(
        slot=by_cell.slot[::cells],
        bits=by_cell.bits.reshape(4, -1, cells).sum(axis=2),
        chains=by_cell.chains.reshape(-1, cells).sum(axis=1),
        adc_bits=by_cell.adc_bits.reshape(-1, cells).sum(axis=1),
        reports=whole,
    )


def slot_columns(scenario: Scenario, rows: Rows) -> Columns:
    """The columns of `slots`, which `cells` has too."""
    slot_s = scenario.carrier.slot_s
    reports = rows.reports
    columns = {
        "slot": rows.slot,
        "time_s": rows.slot * slot_s,
        "arrived_bits": rows.bits[ARRIVED],
        "served_bits": rows.bits[SERVED],
        "dropped_bits": rows.bits[LOST],
        "queue_bits": rows.bits[BACKLOG],
        "throughput_bps": rows.bits[SERVED] / slot_s,
        "power_w": reports.power_w,
        "energy_j": reports.power_w * slot_s,
        "active_chains": rows.chains,
        "mean_adc_bits": rows.adc_bits / np.maximum(rows.chains, 1),
        "wsr": reports.wsr,
        "evaluations": reports.evaluations.astype(int),
    }
    if scenario.sleep:
        columns["state"] = np.array(STATES)[reports.state.astype(int)]
    if scenario.scheduler.silence:
        columns["silenced_users"] = reports.silenced_users.astype(int)
    if scenario.log.bound_every_slots:
        columns["wsr_bound"] = np.ma.masked_invalid(reports.wsr_bound)
    if scenario.scheduler.grants != "all" or scenario.log.grants:
        columns["granted_users"] = reports.granted_users.astype(int)
    if scenario.network is not None:
        columns["iot_db"] = np.ma.masked_invalid(10 * np.log10(reports.iot))
    return columns


def user_columns(slots: IntArray, bits: IntArray, weights: FloatArray, is_full: BoolArray) -> Columns:
    """The columns of `users`, from (slots, 4, users) bits and (slots, users) weights."""
    users = len(is_full)
    return {
        "slot": np.repeat(slots, users),
        "user": np.tile(np.arange(users), len(slots)),
        "arrived_bits": bits[:, ARRIVED].ravel(),
        "served_bits": bits[:, SERVED].ravel(),
        "dropped_bits": bits[:, LOST].ravel(),
        "queue_bits": np.ma.array(bits[:, BACKLOG].ravel(), mask=np.tile(is_full, len(slots))),
        "weight": weights.ravel(),
    }


def packet_columns(times: FloatArray, facts: IntArray, slot_s: float) -> Columns:
    """The columns of `packets`, from the queues' journal."""
    arrival_s, departure_s = times.T * slot_s
    user, stream, size_bits, outcome = facts.T
    return {
        "user": user,
        "stream": stream,
        "arrival_s": arrival_s,
        "departure_s": np.ma.masked_invalid(departure_s),
        "size_bits": size_bits,
        "outcome": np.array(OUTCOMES, object)[outcome],
    }
