"""Channels and codebooks from the user's own files.

`formats` lists a file's arrays, `variables` finds the one that is meant, `axes` and `layouts` name its axes,
`selection` and `elements` fit them to the scenario, and `recording` serves the channel step by step.
"""

from sysim.readers.channels.codebook import read_codebook
from sysim.readers.channels.formats import LibraryError
from sysim.readers.channels.recording import Recording, open_recording

__all__ = ["LibraryError", "Recording", "open_recording", "read_codebook"]
