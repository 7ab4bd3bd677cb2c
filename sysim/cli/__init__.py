"""The command line: argument parsing and printing."""

from sysim.cli.commands import main

__all__ = ["main"]
