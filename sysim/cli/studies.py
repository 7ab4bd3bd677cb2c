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
