"""Packet traces from the user's own files. docs/packet-traces.md states the rules."""

from sysim.readers.traces.reader import read_trace
from sysim.readers.traces.trace import Trace

__all__ = ["Trace", "read_trace"]
