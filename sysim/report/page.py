"""One self-contained HTML page for runs and sweeps, and each of its figures as files."""

import base64
import json
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from sysim.analysis.comparison import compare, run_names
from sysim.analysis.replications import intervals, paired_differences
from sysim.analysis.results import Run
from sysim.analysis.summary_rows import user_rows
from sysim.analysis.sweep_table import load_sweep, sweep_warnings, swept_keys
from sysim.analysis.wording import METRICS, headlines, interval_rows
from sysim.errors import InputError
from sysim.report import run_plots
from sysim.report.style import save_figure
from sysim.report.sweep_plots import plot_metric, plot_tradeoff
from sysim.storage.atomic import replacing
from sysim.storage.manifest import kind_of, read_manifest
from sysim.storage.run_folder import REPORT, clear_report
from sysim.version import __version__

_MOST_RUNS_IN_DETAIL = 4
_MARK = '<meta name="generator" content="sysim'


@dataclass
class _Section:
    """The part of the page that shows one run, sweep or comparison."""

    heading: str
    plots: dict[str, tuple[str, Callable[..., Any]]]  # by file name: the caption, and what draws on an axis
    tables: dict[str, list[dict[str, str]]]
    warnings: list[str]
    facts: dict[str, str] = field(default_factory=dict)
    settings: str = ""


def _run_section(run: Run, name: str) -> _Section:
    summary = run.summary()
    plots = {
        "throughput": run_plots.plot_throughput,
        "power": run_plots.plot_power,
        "backlog": run_plots.plot_backlog if summary["packets_arrived"] else None,
        "user-throughput": run_plots.plot_user_throughput,
        "delay": run_plots.plot_delay if summary["packets_delivered"] else None,
        "beams": run_plots.plot_beam_use,
        "bits": run_plots.plot_bit_use,
    }
    return _Section(
        f"{summary['title']} ({name})" if summary["title"] else name,
        {stem: (plot.__doc__ or "", partial(plot, run)) for stem, plot in plots.items() if plot},
        {"Users": user_rows(summary)},
        summary["warnings"],
        headlines(summary),
        json.dumps(run.manifest["scenario"], indent=2, ensure_ascii=False),
    )


def _comparison_section(heading: str, table: pd.DataFrame, settings: str = "") -> _Section:
    keys = swept_keys(table)
    replicated = table["replication"].nunique() > 1
    metrics = [name for name in METRICS if name in table and table[name].notna().any()]
    warnings = sweep_warnings(table)
    if not metrics:
        return _Section(heading, {}, {}, warnings)
    bars = (
        "Bars are 95 % intervals across replications."
        if replicated
        else "Bars, where shown, are batch means within one run."
    )
    plots: dict[str, tuple[str, Callable[..., Any]]] = {
        name: (f"{METRICS[name][0]}. {bars}", partial(plot_metric, table, name)) for name in metrics
    }
    plots["throughput-power"] = ("Throughput against power.", partial(plot_tradeoff, table))
    if "delay_p99_s" in metrics:
        plots["power-delay"] = (
            "Power against delay.",
            partial(plot_tradeoff, table, x="delay_p99_s", y="mean_power_w"),
        )
    tables = {"Means, with 95 % intervals": interval_rows(intervals(table, metrics), keys)}
    compared = next((key for key in keys if table[key].dtype.kind not in "iuf" and table[key].nunique() > 1), None)
    if compared and replicated:
        baseline = table[compared].iloc[0]
        paired = paired_differences(table, compared, baseline, metrics)
        tables[f"Paired differences from {compared} = {baseline}"] = interval_rows(paired, keys, "difference")
    return _Section(heading, plots, tables, warnings, settings=settings)


def _sections(folders: list[Path]) -> Iterator[_Section]:
    runs = [Run(folder) for folder in folders if kind_of(folder) != "sweep"]
    for folder in folders:
        if kind_of(folder) == "sweep":
            manifest = read_manifest(folder, "sweep")
            settings = json.dumps(manifest["sweep"], indent=2, ensure_ascii=False)
            yield _comparison_section(manifest["title"] or folder.absolute().name, load_sweep(folder), settings)
    if len(runs) > 1:
        yield _comparison_section(f"Comparison of {len(runs)} runs", compare(runs))
    if 0 < len(runs) <= _MOST_RUNS_IN_DETAIL:
        yield from map(_run_section, runs, run_names(runs))


def _drawn(section: _Section, number: int, folder: Path) -> list[dict[str, str]]:
    """Save a section's plots as files, and give what the page needs to show each."""
    prefix = f"{number + 1}-" if number else ""
    figures = []
    for stem, (caption, draw) in section.plots.items():
        image = save_figure(folder / f"{prefix}{stem}", draw)
        figures.append({"caption": caption, "name": image.stem, "png": base64.b64encode(image.read_bytes()).decode()})
    return figures


def write_report(*folders: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write index.html and figures/ into `out`, by default report/ in the first folder. Returns the page's path."""
    if not folders:
        raise InputError("name at least one folder of a run or a sweep.")
    sections = list(_sections(list(dict.fromkeys(map(Path, folders)))))
    target = Path(folders[0], REPORT) if out is None else Path(out)
    page = target / "index.html"
    if target.exists() and not target.is_dir():
        raise InputError("is a file, not a folder.", target)
    if page.exists() and _MARK.encode() not in page.read_bytes()[:500]:
        raise InputError("was not written by sysim, so it is left alone. Choose another folder.", page)
    if out is None:
        clear_report(Path(folders[0]))
    figures = [_drawn(section, number, target / "figures") for number, section in enumerate(sections)]
    templates = jinja2.Environment(loader=jinja2.PackageLoader("sysim.report", "."), autoescape=True)
    template = templates.get_template("page.html")
    target.mkdir(parents=True, exist_ok=True)
    with replacing(page) as file:
        file.write(template.render(sections=sections, figures=figures, version=__version__).encode(errors="replace"))
    return page
