"""The command line: argument parsing and printing. Each command imports only what it needs."""

import json
import os
import runpy
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from sysim.cli.terminal import complain, progress_bar, say, say_headed, say_table, warn
from sysim.errors import InputError, located
from sysim.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Source = Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of a bundled scenario.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The results folder. By default a new one under runs/.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in users.0.count=8.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on from the last checkpoint, or extend to more slots.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that the folder holds.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Local processes. By default one for each core.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE",
        exists=True,
        dir_okay=False,
        help="Run this Python file first, to register your own policies.",
    ),
]


def _overrides(settings: list[str] | None, plugins: list[Path] | None) -> dict[str, Any]:
    from sysim.scenario.overrides import parse_setting

    for plugin in plugins or ():
        runpy.run_path(str(plugin))
    return dict(map(parse_setting, settings or ()))


@contextmanager
def _resumable() -> Iterator[None]:
    from sysim.running.stopping import Interrupted

    try:
        yield
    except Interrupted as stop:
        complain(f"Stopped. To go on from the last checkpoint, add: --resume --out {shlex.quote(str(stop.folder))}")
        raise typer.Exit(128 + stop.number) from None


def _say_summary(summary: dict[str, Any]) -> None:
    from sysim.analysis.wording import headlines, user_rows

    if summary["title"]:
        say(f"{summary['title']}\n")
    say_table(user_rows(summary))
    say()
    say_headed(headlines(summary))


def _say_sweep(folder: Path) -> None:
    from sysim.analysis.replications import intervals
    from sysim.analysis.sweep_table import load_sweep, sweep_warnings, swept_keys
    from sysim.analysis.wording import interval_rows

    table = load_sweep(folder)
    shown = [name for name in ("throughput_bps", "delay_p99_s", "mean_power_w", "bits_per_joule") if name in table]
    say_table(interval_rows(intervals(table, shown), swept_keys(table)))
    say(f"Means and 95 % intervals over {table['replication'].nunique()} replication(s).")
    for warning in sweep_warnings(table):
        warn(warning)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"sysim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Simulate a massive-MIMO uplink with beam selection and adaptive ADCs. Try: sysim run quickstart"""


@app.command()
def run(
    scenario: Source, out: Out = None, settings: Settings = None, resume: Resume = False, overwrite: Overwrite = False,
    quiet: Quiet = False, plugins: Plugins = None,
) -> None:  # fmt: skip
    """Simulate a scenario and print its summary."""
    from sysim.running.runner import Observer, run_observed

    with _resumable(), progress_bar("Slots", quiet) as progress:
        result = run_observed(scenario, out, _overrides(settings, plugins), resume, overwrite, Observer(progress, warn))
    figures = result.summary()
    if not quiet:
        _say_summary(figures)
        say(f"\nResults are in {out or os.path.relpath(result.folder)}")
    for warning in figures["warnings"][len(result.manifest["warnings"]) :]:
        warn(warning)


@app.command()
def check(scenario: Source, settings: Settings = None, plugins: Plugins = None) -> None:
    """Check a scenario and its files, and print what was understood."""
    from sysim.engine.world import World
    from sysim.running.describe import describe
    from sysim.scenario.loading import draft
    from sysim.sweeps.grid import checked_points, sweep_settings

    written = draft(scenario).changed(_overrides(settings, plugins))
    grid = sweep_settings(written)
    points = checked_points(written, grid) if grid else []
    with located(written.label), World(points[0].scenario if points else written.checked()) as world:
        sections, warnings = describe(world), world.warnings()
    if grid:
        sections["Sweep"] = [
            f"{len(points)} point(s) x {grid.replications} replication(s). Shown above: {points[0].label}"
        ]
    say_headed(sections)
    for warning in dict.fromkeys([*warnings, *(warning for point in points for warning in point.warnings)]):
        warn(warning)
    say("The scenario is valid.")


@app.command()
def init(
    name: Annotated[
        str, typer.Argument(help="A bundled scenario, or a new name for a copy of quickstart.")
    ] = "quickstart",
) -> None:
    """Write a commented scenario to NAME.toml, to start from."""
    from sysim.scenario.templates import copy_template

    source, written = copy_template(name)
    say(f"Wrote {', '.join(map(str, written))} from the bundled {source}. Next: sysim run {written[0]}")


@app.command()
def summary(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a sweep.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print every figure as JSON.")] = False,
) -> None:
    """Print the summary of a run or a sweep."""
    from sysim.analysis.results import Run
    from sysim.storage.manifest import kind_of

    if kind_of(folder) == "sweep":
        from sysim.analysis.sweep_table import load_sweep

        table = load_sweep(folder)
        say(
            json.dumps(table.astype(object).where(table.notna(), None).to_dict("records"), indent=2)
        ) if as_json else _say_sweep(folder)
        return
    figures = Run(folder).summary()
    if as_json:
        say(json.dumps(figures, indent=2, allow_nan=False))
        return
    _say_summary(figures)
    for warning in figures["warnings"]:
        warn(warning)


@app.command()
def sweep(
    scenario: Source, out: Out = None, settings: Settings = None, jobs: Jobs = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = None,
    resume: Resume = False, overwrite: Overwrite = False, quiet: Quiet = False, plugins: Plugins = None,
) -> None:  # fmt: skip
    """Run every point and replication of a scenario's [sweep]."""
    from sysim.running.runner import Observer
    from sysim.sweeps.sweep import SweepError, sweep_observed

    failure = None
    try:
        with _resumable(), progress_bar("Runs", quiet) as progress:
            overrides, observer = _overrides(settings, plugins), Observer(progress, warn)
            folder = sweep_observed(scenario, out, overrides, resume, overwrite, jobs, scheduler, observer)
    except SweepError as error:
        folder, failure = error.folder, error
    if not quiet:
        _say_sweep(folder)
        say(f"\nResults are in {folder}. For plots: sysim report {folder}")
    if failure:
        complain(str(failure))
        raise typer.Exit(1)


@app.command()
def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR ...", help="A run, a sweep, or several to compare.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default report/ inside the first folder.")] = None,
) -> None:
    """Write one HTML page, and each figure as PNG and PDF."""
    from sysim.report.page import write_report

    say(f"Wrote {write_report(*folders, out=out)}")


@app.command()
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


def main() -> None:
    """Status 0 on success, 2 on bad input, 1 on any other failure, and 128 plus the signal when stopped."""
    try:
        app()
    except InputError as error:
        complain(str(error))
        sys.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(f"{place}{error.strerror or error}. Any finished parts are intact, and --resume goes on from them.")
        sys.exit(1)
    except MemoryError:
        complain("Out of memory. Any finished parts are intact.")
        sys.exit(1)
