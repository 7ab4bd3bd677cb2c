"""Packet traces from the user's own files. docs/packet-traces.md states the rules."""

from sysim.traffic.traces.reader import read_trace
from sysim.traffic.traces.trace import Trace

__all__ = ["Trace", "read_trace"]
