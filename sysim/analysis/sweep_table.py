"""A sweep as one tidy table, with a row for each run."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sysim.errors import InputError
from sysim.storage.atomic import replacing
from sysim.storage.manifest import read_manifest
from sysim.storage.parts import read_part

SUMMARY = "summary.parquet"
OUTDATED = "outdated"
"""The status of a run that is being extended. Its figures are those of when it last ended."""
_OUTDATED_NOTE = "these figures are from before the sweep was extended. --resume brings them up to date."
_NOT_METRICS = ("title", "status", "error", "warnings")

Outcome = dict[str, Any]
"""A run's `status`, and either its `error`, or its `warnings` and the single figures of its summary."""


class Row(NamedTuple):
    """One run of a sweep. The outcome is None if it has not ended."""

    keys: dict[str, Any]
    replication: int
    folder: str
    outcome: Outcome | None


def outcome_of(summary: dict[str, Any]) -> Outcome:
    """What a sweep keeps of a summary. Lists, such as the one of users, stay with the run."""
    return {name: value for name, value in summary.items() if name == "warnings" or not isinstance(value, list | dict)}


def outdated(outcome: Outcome) -> Outcome:
    """The same figures, marked as those of a run that has more slots to come."""
    return outcome | {"status": OUTDATED, "warnings": [_OUTDATED_NOTE]}


def _key_column(values: list[Any]) -> list[Any]:
    """Numbers, text and truth values stay as they are. Lists, tables and mixtures become JSON text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds in ({str}, {bool}):
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def tidy(rows: list[Row]) -> pd.DataFrame:
    """The table of these runs. The swept keys come first, up to `replication`."""
    outcomes = [row.outcome or {"status": "missing"} for row in rows]
    columns: dict[str, Any] = {name: _key_column([row.keys[name] for row in rows]) for name in rows[0].keys}
    columns["replication"] = [row.replication for row in rows]
    for name in dict.fromkeys(name for outcome in outcomes for name in outcome):
        if name not in columns and name not in _NOT_METRICS:
            columns[name] = pd.to_numeric(pd.Series([outcome.get(name) for outcome in outcomes]))
    columns["status"] = [outcome["status"] for outcome in outcomes]
    columns["notes"] = [outcome.get("error") or " ".join(outcome.get("warnings", [])) for outcome in outcomes]
    columns["folder"] = [row.folder for row in rows]
    return pd.DataFrame(columns)


def write_sweep_table(folder: Path, rows: list[Row]) -> None:
    """Replace a sweep's table."""
    with replacing(folder / SUMMARY) as file:
        tidy(rows).to_parquet(file, index=False, write_page_checksum=True)


def load_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """One row for each grid point and replication: the swept keys, `replication`, and the run's summary.

    The `folder` column is relative to the sweep's own folder, whose full path is `table.attrs["folder"]`.
    """
    path = Path(folder).expanduser()
    manifest = read_manifest(path, "sweep")
    if not (path / SUMMARY).exists():
        raise InputError("has no table yet: the sweep is still running, or was killed and needs --resume.", path)
    table = read_part(path / SUMMARY, "`sysim sweep --resume` writes it again.").to_pandas()
    if manifest["format_version"] == 1 and manifest["status"] == "running":
        # Format 1 wrote the table only as a sweep ended, so this one is from before the sweep was taken up again.
        table.loc[table["status"] == "complete", ["status", "notes"]] = [OUTDATED, _OUTDATED_NOTE]
    table.attrs["folder"] = str(path.absolute())
    return table


def stored_outcomes(folder: Path) -> dict[str, Outcome]:
    """The figures in a sweep's table by each run's folder, for the runs that have any. Empty if it cannot be read."""
    try:
        table = load_sweep(folder)
    except InputError:
        return {}
    ended = table[table["status"].isin(["complete", OUTDATED])].set_index("folder")
    return ended.drop(columns=[*swept_keys(table), "replication", "notes"]).to_dict("index")


def swept_keys(table: pd.DataFrame) -> list[str]:
    """The columns that tell the points apart."""
    return list(table.columns[: table.columns.get_loc("replication")])


def sweep_warnings(table: pd.DataFrame) -> list[str]:
    """What a reader of the table's means should know."""
    warnings = []
    is_outdated = table["status"] == OUTDATED
    notes = table.loc[(table["notes"] != "") & ~is_outdated, "notes"]
    if len(notes):
        warnings.append(f"{len(notes)} of {len(table)} runs have a warning or an error. The first: {notes.iloc[0]}")
    if count := is_outdated.sum():
        warnings.append(f"{count} of {len(table)} runs are not complete at their new length: {_OUTDATED_NOTE}")
    if count := ((table["status"] != "complete") & ~is_outdated).sum():
        warnings.append(f"{count} of {len(table)} runs are not complete, so some points have fewer replications.")
    return warnings
