"""The buffers as plain data for a checkpoint, and back."""

from typing import Any

import numpy as np

from sysim.common.arrays import BoolArray, IntArray
from sysim.errors import InputError
from sysim.scenario.schema import Scenario
from sysim.traffic.arrivals import Arrivals
from sysim.traffic.buffers import COMING, PACKET, Buffers, Records
from sysim.traffic.rings import lengths_of, packets_at, rows_of, spans, with_room
from sysim.traffic.tally import BINS, BINS_PER_OCTAVE, QUEUED

LONGEST_WRITTEN = 1024
"""Packets. A longer backlog that has no gap is not written, but drawn again from its source on resuming.

Otherwise lasting overload would write a backlog that keeps growing at every checkpoint. One that has gaps
has filled its buffer, and so grows no further.
"""
_STREAM_FIELDS = (
    "head",
    "tail",
    "head_sent_bits",
    "unsent_bits",
    "first_arrival",
    "arrived_packets",
    "closed_packets",
    "arrived_bits",
    "served_bits",
    "lost_bits",
    "delay_sum",
    "delay_peak",
    "perceived",
)
_WHOLE_ARRAYS = ("bits", "waiting", "stream_waiting_s", "outcomes")


def delay_bins(buffers: Buffers) -> dict[str, IntArray]:
    """The delay bins that are not empty, as `DelayHistograms` reads them."""
    octaves = np.flatnonzero(buffers.octave_rows >= 0)
    counts = buffers.delay_counts[buffers.octave_rows.ravel()[octaves]].ravel()
    filled = np.flatnonzero(counts > 0)
    keys = octaves[filled // BINS_PER_OCTAVE] * BINS_PER_OCTAVE + filled % BINS_PER_OCTAVE
    return {"delay_keys": keys, "delay_counts": counts[filled]}


def _with_delay_bins(buffers: Buffers, keys: IntArray, counts: IntArray) -> Buffers:
    octaves, rows = np.unique(keys // BINS_PER_OCTAVE, return_inverse=True)
    buffers.octave_rows.flat[octaves] = np.arange(len(octaves))
    buffers.common["octaves_used"] = len(octaves)
    table = np.zeros((len(octaves), BINS_PER_OCTAVE), int)
    table[rows, keys % BINS_PER_OCTAVE] = counts
    return buffers._replace(delay_counts=table)


def _columns(records: Records) -> dict[str, Any]:
    return {name: records[name].copy() for name in records.dtype.names or ()}


def _records(columns: dict[str, Any], dtype: np.dtype[Any]) -> Records:
    records = np.zeros(len(columns["arrival"]), dtype)
    for name, column in columns.items():
        records[name] = column
    return records


def saved_buffers(buffers: Buffers, numbered: bool) -> dict[str, Any]:
    """All that changes in the buffers, but for the journal. `numbered` says if packets' numbers can be trusted."""
    users, streams = buffers.users, buffers.streams
    lengths = lengths_of(streams)
    oldest = packets_at(buffers, 0)
    newest = packets_at(buffers, lengths - 1)
    redrawn: BoolArray = numbered & (lengths > LONGEST_WRITTEN) & (newest["number"] - oldest["number"] == lengths - 1)
    coming = users["end"] - users["next"]
    return {
        "streams": {name: streams[name].copy() for name in _STREAM_FIELDS},
        "packets": _columns(buffers.packets[rows_of(streams[~redrawn])]),
        "redrawn": redrawn,
        "redrawn_oldest": _columns(oldest[redrawn]),
        "coming": _columns(buffers.coming[spans(users["next"], coming)]),
        "coming_counts": coming,
        "delay_sums": users["delay_sum"].copy(),
        **delay_bins(buffers),
        **{name: getattr(buffers, name).copy() for name in _WHOLE_ARRAYS},
    }


def _redraw(buffers: Buffers, redrawn: BoolArray, oldest: Records, scenario: Scenario) -> None:
    arrivals = Arrivals(scenario)
    for (user, stream), head in zip(np.argwhere(redrawn).tolist(), oldest, strict=True):
        queue = buffers.streams[user, stream]
        count = int(queue["tail"] - queue["head"])
        times, size_bits = arrivals.users[user].feeds[stream].numbered(int(head["number"]), count)
        if (
            len(times) != count
            or abs(times[0] - head["arrival"]) > 1e-9 * head["arrival"]
            or size_bits.sum() != queue["unsent_bits"] + queue["head_sent_bits"]
        ):
            raise InputError(
                f"cannot resume, because the traffic of user {user} no longer gives the packets that are in its queue. "
                "A traffic model must take all its randomness from the generator that it is given."
            )
        rows = rows_of(buffers.streams[user, stream : stream + 1])
        buffers.packets["arrival"][rows] = times
        buffers.packets["size_bits"][rows] = size_bits
        buffers.packets["number"][rows] = head["number"] + np.arange(count)


def restored_buffers(empty: Buffers, saved: dict[str, Any], scenario: Scenario) -> Buffers:
    """Fill new buffers with what `saved_buffers` gave."""
    users, streams = empty.users, empty.streams
    for name in _WHOLE_ARRAYS:
        getattr(empty, name)[...] = saved[name]
    for name, column in saved["streams"].items():
        streams[name] = column
    users["delay_sum"] = saved["delay_sums"]
    users["end"] = np.cumsum(saved["coming_counts"])
    users["next"] = users["end"] - saved["coming_counts"]
    buffers = _with_delay_bins(empty, saved["delay_keys"], saved["delay_counts"])
    buffers = with_room(buffers._replace(coming=_records(saved["coming"], COMING)), scenario.log.packets)
    buffers.packets[rows_of(streams[~saved["redrawn"]])] = _records(saved["packets"], PACKET)
    if saved["redrawn"].any():
        _redraw(buffers, saved["redrawn"], _records(saved["redrawn_oldest"], PACKET), scenario)
    return buffers


def from_format_1(saved: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """Format 1 kept one queue for each user, and its delays by user. Those are put down to the first stream."""
    pool, tally = saved["buffers"], saved["tally"]
    shape = users, streams = tally["perceived"].shape
    head, tail, coming, end = pool["marks"].T
    size_bits, left_bits, stream = pool["packets"].T
    arrival = pool["arrivals"]

    rows = spans(head, tail - head)
    ring = np.repeat(np.arange(users), tail - head) * streams + stream[rows]

    def by_ring(values: Any) -> IntArray:
        sums = np.zeros(users * streams, int)
        np.add.at(sums, ring, values)
        return sums.reshape(shape)

    ages = np.zeros(users * streams)
    user = ring // streams
    np.maximum.at(ages, ring, pool["waiting"][user] - (arrival[rows] - arrival[head[user]]))
    outcomes = tally["outcomes"].copy()
    outcomes[:, :, QUEUED] = by_ring(arrival[rows] >= scenario.warmup_slots)
    peaks = np.zeros(shape)
    peaks[:, 0] = tally["delay_peaks"]
    delayed_user, delay_bin = np.nonzero(tally["delays"])
    queued = rows[np.argsort(ring, kind="stable")]
    ahead = spans(coming, end - coming)
    return {
        "streams": {
            "tail": by_ring(1),
            "arrived_packets": by_ring(1),
            "head_sent_bits": by_ring(size_bits[rows] - left_bits[rows]),
            "unsent_bits": by_ring(left_bits[rows]),
            "arrived_bits": by_ring(left_bits[rows]),
            "delay_peak": peaks,
            "perceived": tally["perceived"],
        },
        "packets": {"arrival": arrival[queued], "size_bits": size_bits[queued]},
        "redrawn": np.zeros(shape, bool),
        "coming": {"arrival": arrival[ahead], "size_bits": size_bits[ahead], "stream": stream[ahead]},
        "coming_counts": end - coming,
        "delay_sums": tally["delay_sums"],
        "delay_keys": delayed_user * streams * BINS + delay_bin,
        "delay_counts": tally["delays"][delayed_user, delay_bin],
        "bits": pool["bits"],
        "waiting": pool["waiting"],
        "stream_waiting_s": ages.reshape(shape) * scenario.carrier.slot_s,
        "outcomes": outcomes,
        "bits_at_warmup": np.zeros((3, *shape), int),
        "by_stream": False,
    }
