"""What there is to tell the user about a channel file."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    """The sentences that gather while one file is opened."""

    notes: list[str] = field(default_factory=list)
    """What was understood of the file."""
    warnings: list[str] = field(default_factory=list)
    """What may be wrong, and does not stop the run."""
    corrected: list[str] = field(default_factory=list)
    """How runs of format 1 read the same file and keys differently."""
