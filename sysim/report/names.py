"""The words for a sweep's keys and figures, on axes and in tables."""

from pathlib import Path
from typing import Any

import pandas as pd

from sysim.analysis.part_columns import figure_in, is_part_column
from sysim.analysis.wording import METRICS, metrics_for
from sysim.errors import InputError
from sysim.storage.manifest import read_manifest

_UNITS = {
    "dbm": "dBm", "db": "dB", "mbps": "Mbit/s", "bps": "bit/s", "mps": "m/s", "ghz": "GHz", "mhz": "MHz", "mw": "mW",
    "w": "W", "ms": "ms", "ns": "ns", "s": "s", "m": "m", "fj": "fJ", "j": "J", "deg": "degrees",
}  # fmt: skip

_OTHER_FIGURES = {"stable": ("Share of runs that are stable", "")}

_KEY_NAMES = {
    "rate_mbps": "Offered load of each user",
    "tx_power_dbm": "Transmit power",
    "count": "Users",
    "speed_mps": "Speed",
    "distance_m": "Distance",
    "antennas": "Antennas",
    "rf_chains": "RF chains",
    "reference_bits": "Reference resolution (bits)",
    "power_budget_w": "Power budget",
    "isd_m": "Distance between sites",
    "policy": "Policy",
    "weights": "Weight rule",
    "case": "Case",
    "run": "Run",
    "group": "Group",
}


def _stem_and_unit(column: str) -> tuple[str, str]:
    """From the ending that every key and figure with a unit has."""
    stem, _, ending = column.rpartition("_")
    return (stem, _UNITS[ending]) if stem and ending in _UNITS else (column, "")


def scenario_of(table: pd.DataFrame) -> dict[str, Any]:
    """That of the table's first run that can be found. Empty for a table that has come away from its folder."""
    for folder in table.get("folder", ()):
        try:
            return read_manifest(Path(table.attrs.get("folder", ""), folder), "run")["scenario"]
        except InputError:
            continue
    return {}


def _group_of(key: str, table: pd.DataFrame) -> str:
    """Such as "group XR" for a key under `users`. Empty for other keys, and for the only group if it has no name."""
    first, *parts = key.split(".")
    if first != "users" or not parts or not parts[0].isdigit():
        return ""
    number = int(parts[0])
    groups = scenario_of(table).get("users", [])
    is_named = number < len(groups) and groups[number]["name"] and f"users.{number}.name" not in table
    if is_named:
        return f"group {groups[number]['name']}"
    return f"group {number}" if number or len(groups) > 1 else ""


def key_name(key: str, table: pd.DataFrame) -> str:
    """A swept key in words, with its group and its unit."""
    name, unit = _stem_and_unit(key)
    last = key.rpartition(".")[2]
    group = _group_of(key, table)
    if last in _KEY_NAMES and "extra_traffic" not in key:
        name = _KEY_NAMES[last]
    elif group:
        name = name.split(".", 2)[-1]
    if group:
        name += f" in {group}"
    if last == "count" and "cell_count" in table and (table["cell_count"] > 1).any():
        name += ", for each cell"
    return f"{name} ({unit})" if unit else name


def figure_name(column: str, table: pd.DataFrame) -> tuple[str, str]:
    """A column of figures in words, and the unit that takes an SI prefix. A part's column names the part."""
    figure = figure_in(column) if is_part_column(column) else column
    name, unit = (metrics_for(table) | _OTHER_FIGURES).get(figure) or _stem_and_unit(figure)
    if unit in ("dB", "dBm"):
        return f"{name} ({unit})", ""
    if not is_part_column(column):
        return name, unit
    kind, _, part = column.removesuffix(f".{figure}").partition(".")
    if kind == "per_stream":
        group, _, traffic = part.rpartition(".")
        part = f"{traffic} of {group}"
    name = "Throughput" if figure == "throughput_bps" else METRICS.get(figure, (name,))[0]
    return f"{name}, {part}", unit


def point_name(point: dict[str, Any], table: pd.DataFrame) -> str:
    """A combination of the swept keys' values. Text speaks for itself, and a number needs its key."""
    words = []
    for key, value in point.items():
        group = _group_of(key, table)
        setting = f"{key.rpartition('.')[2]} = {value}"
        shown = value if isinstance(value, str) and value[:1].isalpha() and value != "null" else setting
        if key in ("run", "case", "group"):
            shown = str(value)
        words.append(f"{shown} in {group}" if group else shown)
    return ", ".join(words)
