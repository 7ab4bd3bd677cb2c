"""The section of a sweep."""

from typing import Any

import pandas as pd

from sysim.analysis.estimates import is_share
from sysim.analysis.replications import paired_differences, points_of
from sysim.analysis.sweep_table import per_part, sweep_warnings, swept_keys
from sysim.analysis.wording import METRICS, with_interval
from sysim.errors import InputError
from sysim.report.differences import (
    MOST_ALTERNATIVES,
    MOST_GROUPS,
    OF_USERS,
    alternatives,
    change_text,
    differences_block,
    is_informative,
)
from sysim.report.layout import Block, Chart, Section, Table
from sysim.report.names import figure_name, key_name
from sysim.report.sweep_plots import estimates, is_numeric, metric_chart, tradeoff_chart

_OF_A_GROUP = ("satisfied_share", "throughput_bps", *(name for name in OF_USERS if name != "satisfied_share"))
_OF_A_STREAM = ("satisfied_share", "delay_p99_s")


def _known(table: pd.DataFrame, metrics: Any) -> list[str]:
    return [name for name in metrics if name in table and is_informative(table[name])]


def _charted(table: pd.DataFrame, metrics: list[str]) -> list[str]:
    """A share that is the same in every run would show nothing but the width of its interval."""
    return [name for name in metrics if not (is_share(name) and table[name].round(4).nunique() == 1)]


def _key_cells(point: dict[str, Any], names: dict[str, str]) -> dict[str, str]:
    return {name: str(point[key]) for key, name in names.items()}


def _key_names(table: pd.DataFrame) -> dict[str, str]:
    """The heading of each key's column. Keys that would read alike go by their own names."""
    names = {key: "Stream" if key == "traffic" else key_name(key, table) for key in swept_keys(table) if key != "group"}
    return {key: name if list(names.values()).count(name) == 1 else key for key, name in names.items()}


def _means(heading: str, table: pd.DataFrame, metrics: list[str]) -> Table:
    names = _key_names(table)
    points = points_of(table, swept_keys(table))
    rows = [_key_cells(point, names) for point, _ in points]
    if table["stable"].eq(False).any():
        for row, (_, runs) in zip(rows, points, strict=True):
            row["Overloaded runs"] = f"{runs['stable'].eq(False).sum()} of {len(runs)}"
    keys = len(rows[0])
    for metric in metrics:
        name, unit = figure_name(metric, table)
        for row, found in zip(rows, estimates(table, metric).to_dict("records"), strict=True):
            row[name] = with_interval(found["mean"], unit, found["low"], found["high"])
    return Table(heading, rows, keys)


def _changes(table: pd.DataFrame, metrics: list[str]) -> list[Table]:
    """Against the first value of the first key that is not a number, where there are replications to pair."""
    compared = next((key for key in swept_keys(table) if not is_numeric(table[key]) and table[key].nunique() > 1), None)
    if compared is None or table["replication"].nunique() < 2 or not metrics:
        return []
    baseline = table[compared].iloc[0]
    names = _key_names(table)
    paired = paired_differences(table.drop(columns="status"), compared, baseline, metrics)
    overloaded = table[table["stable"].eq(False).fillna(False)]
    marked = {tuple(point.values()) for point, _ in points_of(overloaded, swept_keys(table))}
    rows = []
    for point, found in points_of(paired, swept_keys(table)):
        row = _key_cells(point, names)
        sides = {baseline: point | {compared: baseline}, point[compared]: point}
        if marked:
            row["Overloaded"] = (
                ", ".join(str(side) for side, at in sides.items() if tuple(at.values()) in marked) or "-"
            )
        for record in found.to_dict("records"):
            name, unit = figure_name(record["metric"], table)
            if is_share(record["metric"]) or record["metric"].endswith("_db"):
                row[name] = with_interval(round(record["difference"], 12), unit, record["low"], record["high"])
            else:
                row[name] = change_text(record)
        rows.append(row)
    note = "Shares and levels in dB are differences. The other figures are changes in per cent."
    return [Table(f"Paired differences from {compared} = {baseline}", rows, len(names) + bool(marked), note)]


def _tradeoffs(table: pd.DataFrame, metrics: list[str]) -> list[Chart]:
    pairs = (
        ("mean_power_w", "throughput_bps", "throughput-power", "Throughput against power."),
        ("delay_p99_s", "mean_power_w", "power-delay", "Power against delay."),
    )
    return [tradeoff_chart(table, x, y, name, caption) for x, y, name, caption in pairs if {x, y} <= set(metrics)]


def _note(table: pd.DataFrame) -> str:
    replications = table["replication"].nunique()
    note = f"Bars are 95 % intervals over {replications} replications."
    if replications == 1:
        note = "With one run at each point, bars are batch means within that run, and hold for its drop of users alone."
    if table["stable"].eq(False).any():
        note += " A ring marks a point with an overloaded run, whose delays describe its buffers or its length."
    return note


def _fails_on(streams: pd.DataFrame) -> str:
    shares = streams.groupby("traffic")["satisfied_share"].mean().sort_values()
    return ", ".join(shares.index[shares < 1]) or "-"


def _stream_block(streams: pd.DataFrame, stem: str) -> Block:
    """The streams of one group, if it has several."""
    metrics = _known(streams, _OF_A_STREAM) if streams["traffic"].nunique() > 1 else []
    if not metrics:
        return Block()
    charts = [
        metric_chart(streams, name, f"{stem}-streams-{name}", ", by stream") for name in _charted(streams, metrics)
    ]
    return Block(charts=charts, tables=[_means("Means of each stream", streams, metrics)])


def _group_block(runs: pd.DataFrame, streams: pd.DataFrame, stem: str, metrics: list[str]) -> Block:
    """Some metrics of one group, and its streams. Its table names the streams that fail at each point."""
    by_stream = _stream_block(streams.assign(stable=streams["folder"].map(runs.set_index("folder")["stable"])), stem)
    charts = [metric_chart(runs, name, f"{stem}-{name}") for name in _charted(runs, metrics)]
    tables = []
    if metrics:
        means = _means("Means", runs, metrics)
        if "satisfied_share" in metrics and (streams["satisfied_share"] < 1).any():
            for row, (_, at_point) in zip(means.rows, points_of(runs, swept_keys(runs)), strict=True):
                row["Fails on"] = _fails_on(streams[streams["folder"].isin(at_point["folder"])])
        tables = [*_changes(runs, metrics), means]
    name = runs["group"].iloc[0]
    return Block(
        name if name.startswith("group ") else f"Group {name}", charts + by_stream.charts, tables + by_stream.tables
    )


def _group_blocks(groups: pd.DataFrame, streams: pd.DataFrame, is_pooled: bool) -> list[Block]:
    blocks = []
    for number, (name, runs) in enumerate(groups.groupby("group", sort=False)):
        metrics = [] if is_pooled else _known(runs, _OF_A_GROUP)
        blocks.append(_group_block(runs, streams[streams["group"] == name], f"group{number}", metrics))
    return blocks


def sweep_blocks(table: pd.DataFrame) -> tuple[list[Block], list[str]]:
    """The whole's charts and tables, and then each group's. The second value is what the reader must be told."""
    warnings = []
    try:
        groups = per_part(table, "group")
        streams = per_part(table, "stream")
    except InputError as error:
        groups = streams = table.iloc[:0].assign(group="")
        warnings.append(f"groups are not shown apart, since a run cannot be read: {error}")
    if len(groups) and table["stable"].isna().all():  # format 1 left it out of the table
        table = table.assign(stable=table["folder"].map(groups.groupby("folder")["stable"].min()).astype("boolean"))
    count = groups["group"].nunique()
    is_pooled = count == 0 or groups["folder"].is_unique
    metrics = _known(table, [name for name in METRICS if is_pooled or name not in OF_USERS])
    if count == 0 and "satisfied_share" in metrics:
        metrics.remove("satisfied_share")  # it may be one group's success beside another's failure
    charts = [metric_chart(table, name) for name in _charted(table, metrics)] + _tradeoffs(table, metrics)
    tables = [*_changes(table, metrics), _means("Means", table, metrics)]
    blocks = [Block("" if is_pooled else "All users", charts, tables, _note(table))]
    if count > MOST_GROUPS:
        warnings.append(
            f'{count} groups are too many to show. sysim.load_sweep(folder, per="group") has their figures.'
        )
    elif count:
        blocks += _group_blocks(groups, streams, is_pooled)
    return blocks, warnings


def is_a_few_alternatives(table: pd.DataFrame) -> bool:
    """Whether the points are too few, or too unlike, to make curves."""
    curves = [key for key in swept_keys(table) if is_numeric(table[key]) and table[key].nunique() > 2]
    return not curves and len(points_of(table, swept_keys(table))) <= MOST_ALTERNATIVES


def sweep_section(heading: str, table: pd.DataFrame, settings: object = None) -> Section:
    """A sweep opens with its curves. One of a few alternatives opens with their differences."""
    warnings = sweep_warnings(table)
    if "throughput_bps" not in table or table["throughput_bps"].isna().all():
        return Section(heading, [], warnings, settings=settings)
    blocks, more_warnings = sweep_blocks(table)
    ended = table[table["throughput_bps"].notna()]
    if is_a_few_alternatives(table) and len(alternatives(ended)) > 1:
        blocks.insert(0, differences_block(ended, {}))
    return Section(heading, blocks, warnings + more_warnings, settings=settings)
