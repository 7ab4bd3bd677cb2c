"""The commands that work on a scenario without running it: `check` and `init`."""

from typing import Annotated

import typer

from sysim.cli.options import Plugins, Settings, Source, overrides_from
from sysim.cli.terminal import say, say_headed, warn
from sysim.errors import located

_Name = Annotated[str, typer.Argument(help="A bundled scenario, or a new name for a copy of quickstart.")]


def check(scenario: Source, settings: Settings = None, plugins: Plugins = None) -> None:
    """Check a scenario and its files, and print what was understood."""
    from sysim.engine.world import World
    from sysim.running.describe import describe
    from sysim.scenario.loading import draft
    from sysim.sweeps.grid import checked_points, sweep_settings

    overrides = overrides_from(settings, plugins)
    written = draft(scenario).changed(overrides)
    grid = sweep_settings(written)
    points = checked_points(written, grid) if grid else []
    with located(written.label), World(points[0].scenario if points else written.checked()) as world:
        sections = describe(world)
        warnings = world.warnings()
    if grid:
        size = f"{len(points)} point(s) x {grid.replications} replication(s)"
        sections["Sweep"] = [f"{size}. Shown above: {points[0].label}"]
    say_headed(sections)
    for warning in dict.fromkeys([*warnings, *(warning for point in points for warning in point.warnings)]):
        warn(warning)
    say("The scenario is valid.")


def init(name: _Name = "quickstart") -> None:
    """Write a commented scenario to NAME.toml, to start from."""
    from sysim.scenario.templates import copy_template

    source, written = copy_template(name)
    say(f"Wrote {', '.join(map(str, written))} from the bundled {source}. Next: sysim run {written[0]}")
