"""Channels and codebooks from the user's own files.

`formats` lists a file's arrays, `variables` finds the one that is meant, `layouts` names its axes, and `recording`
serves it step by step.
"""

from sysim.readers.channels.codebook import read_codebook
from sysim.readers.channels.recording import Recording, open_recording

__all__ = ["Recording", "open_recording", "read_codebook"]
