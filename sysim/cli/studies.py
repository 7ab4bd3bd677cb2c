"""The commands that carry out a whole study."""

from typing import Annotated

import typer

from sysim.cli.options import Jobs, Out, Overwrite
from sysim.cli.terminal import progress_bar, say, say_table


def reproduce(
    drops: Annotated[int, typer.Option(min=2, max=100_000, metavar="N", help="User drops for each point.")] = 200,
    out: Out = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Another seed gives other drops.")] = 1,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
) -> None:
    """Reproduce the paper's figures and tables."""
    from sysim.report.paper import write_reproduction

    with progress_bar("Points", quiet=False) as progress:
        folder, tables = write_reproduction(out, drops, seed, jobs, overwrite, progress)
    for rows in tables:
        say_table(rows)
        say()
    say(f"Results are in {folder}")


def calibrate(
    out: Out = None,
    drops: Annotated[
        int, typer.Option(min=1, max=10_000, metavar="N", help="Drops for each case. Each tenth has clusters and rays.")
    ] = 60,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, metavar="N", help="Another seed gives other drops.")] = 1,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
) -> None:
    """Compare the 38.901 channel with 3GPP's calibration curves."""
    from sysim.report.calibration import HOW_TO_READ, write_calibration

    with progress_bar("Cases", quiet=False) as progress:
        folder, rows = write_calibration(out, drops, seed, jobs, overwrite, progress)
    say_table(rows)
    say(f"\n{HOW_TO_READ}\n\nResults are in {folder}")
