"""A summary in words and round numbers, for the terminal and the page."""

import math
from typing import Any

_PREFIXES = dict(zip(range(-4, 5), ("p", "n", "u", "m", "", "k", "M", "G", "T"), strict=True))


def prefix_for(size: float) -> tuple[float, str]:
    """The power of 1,000 in which to state a value of this size, and its SI prefix."""
    power = min(max(math.floor(math.log10(size) / 3), -4), 4) if 0 < size < math.inf else 0
    return 1000.0**power, _PREFIXES[power]


def quantity(value: float | None, unit: str, half_width: float | None = None) -> str:
    """Such as "12.3 +/- 0.4 Mbit/s", or a dash for a value that is not known."""
    if value is None or math.isnan(value):
        return "-"
    scale, prefix = prefix_for(abs(value)) if unit else (1, "")
    known = half_width is not None and not math.isnan(half_width)
    margin = f" +/- {round(float(f'{(half_width or 0) / scale:.2g}'), 6):g}" if known else ""
    return f"{value / scale:.4g}{margin} {prefix}{unit}".strip()


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def headlines(summary: dict[str, Any]) -> dict[str, str]:
    """A summary's main figures, under their headings."""

    def show(key: str, unit: str = "") -> str:
        return quantity(summary[key], unit, summary.get(f"{key}_ci95"))

    lines = {
        "Slots": f"{summary['slots']:,} ({summary['status']}), {show('duration_s', 's')} after the warm-up",
        "Cell throughput": f"{show('throughput_bps', 'bit/s')}, of {show('offered_bps', 'bit/s')} offered",
        "User throughput": (
            f"mean {show('user_throughput_mean_bps', 'bit/s')}, "
            f"5th percentile {show('user_throughput_p5_bps', 'bit/s')}"
        ),
        "Jain's index": show("jain_index"),
    }
    if summary["packets_arrived"]:
        lines["Delay"] = ", ".join(f"{name} {show(f'delay_{name}_s', 's')}" for name in ("mean", "p50", "p95", "p99"))
        lines["Packets"] = (
            "{packets_delivered:,} delivered ({packets_late:,} late), "
            "{packets_dropped:,} dropped, {packets_queued:,} still queued"
        ).format(**summary)
    if summary["upt_mean_bps"] is not None:
        lines["Perceived throughput"] = ", ".join(
            f"{name} {show(f'upt_{name}_bps', 'bit/s')}" for name in ("mean", "p50", "p5")
        )
    if summary["satisfied_share"] is not None:
        lines["Satisfied users"] = f"{_percent(summary['satisfied_share'])} of those with a delay budget"
    lines["Mean power"] = (
        f"{show('mean_power_w', 'W')}, on {show('mean_active_chains')} chains of {show('mean_adc_bits')} bits"
    )
    lines["Energy efficiency"] = show("bits_per_joule", "bit/J")
    if summary["optimality_gap_mean"] is not None:
        mean_gap = _percent(summary["optimality_gap_mean"])
        worst_gap = _percent(summary["optimality_gap_max"])
        lines["Certified gap"] = f"within {mean_gap} of the optimum on average, and {worst_gap} at worst"
    return lines


def user_rows(summary: dict[str, Any]) -> list[dict[str, str]]:
    """A row of a table for each of a summary's users."""
    return [
        {
            "User": str(user["user"]),
            "Group": user["group"],
            "SNR": f"{user['snr_db']:.1f} dB",
            "Throughput": quantity(user["throughput_bps"], "bit/s"),
            "p95 delay": quantity(user["delay_p95_s"], "s"),
            "Dropped": f"{user['packets_dropped']:,}",
            "Queued": f"{user['packets_queued']:,}",
        }
        for user in summary["per_user"]
    ]


METRICS = {
    "throughput_bps": ("Cell throughput", "bit/s"),
    "user_throughput_p5_bps": ("5th-percentile user throughput", "bit/s"),
    "jain_index": ("Jain's index", ""),
    "delay_mean_s": ("Mean delay", "s"),
    "delay_p99_s": ("99th-percentile delay", "s"),
    "dropped_share": ("Share of bits dropped", ""),
    "upt_mean_bps": ("Mean perceived throughput", "bit/s"),
    "satisfied_share": ("Share of users satisfied", ""),
    "mean_power_w": ("Mean power", "W"),
    "bits_per_joule": ("Energy efficiency", "bit/J"),
    "mean_active_chains": ("Active chains", ""),
    "mean_adc_bits": ("ADC bits of an active chain", ""),
    "optimality_gap_mean": ("Certified gap to the optimum", ""),
}
"""What a comparison shows, with each one's name and unit."""


def interval_rows(estimates: Any, keys: list[str], centre: str = "mean") -> list[dict[str, str]]:
    """One row for each point of a table from `intervals` or `paired_differences`."""
    rows: dict[tuple[str, ...], dict[str, str]] = {}
    for record in estimates.to_dict("records"):
        point = tuple(str(record[key]) for key in keys)
        name, unit = METRICS[record["metric"]]
        row = rows.setdefault(point, dict(zip(keys, point, strict=True)))
        row[name] = quantity(record[centre], unit, record["high"] - record[centre])
    return list(rows.values())
