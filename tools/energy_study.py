"""The table and the figure in results/energy, from a finished sweep.

sysim sweep energy-study --out runs/energy
python -m tools.energy_study runs/energy
"""

import sys
from pathlib import Path

import sysim
from sysim.report.style import legend, save_figure, series_style

OUT = Path(__file__).parent.parent / "results" / "energy"
ENERGY, DELAY = "joules_per_bit", "delay_p99_s"


def compared(table):
    """Every case against qafas at its best resolution: the one with least delay, as all draw about the same power."""
    means = table.groupby("case", sort=False)[["mean_power_w", "throughput_bps", ENERGY, DELAY]].mean()
    baseline = means.loc[means.index.str.startswith("qafas,"), DELAY].idxmin()
    for metric, name in ((ENERGY, "energy"), (DELAY, "delay")):
        pairs = sysim.paired_differences(table, "case", baseline, metric).set_index("case")
        means = means.join(pairs[["ratio", "ratio_low", "ratio_high"]].add_prefix(f"{name}_"))
        means.loc[baseline, means.columns[-3:]] = 1.0
    return means, baseline


def draw(ax, means, baseline):
    ax.axvspan(0.95, 1.1, ymax=0.5 / 1.1, color="0.93", zorder=0)
    means = means[means["delay_ratio"] < 1.5]  # a case further out would squeeze the rest into a corner
    families = means.groupby(means.index.str.partition(",").get_level_values(0), sort=False)
    for number, (family, rows) in enumerate(families):
        x, y = rows["delay_ratio"], rows["energy_ratio"]
        style = series_style(number) | ({"markersize": 9, "fillstyle": "none"} if family == "joint" else {})
        label = f"{rows.index[0]} to {rows.index[-1].partition(', ')[2]}" if len(rows) > 1 else family
        ax.errorbar(
            x, y, y - rows["energy_ratio_low"], x - rows["delay_ratio_low"], label=label, elinewidth=0.7, **style
        )
    ax.set(xlim=(0.95, None), ylim=(0, 1.1), ylabel=f"Energy per bit (ratio to {baseline})")
    ax.set_xlabel(f"99th-percentile delay (ratio to {baseline})")
    legend(ax)


if __name__ == "__main__":
    means, baseline = compared(sysim.load_sweep(sys.argv[1]))
    save_figure(OUT / "power-against-delay", lambda ax: draw(ax, means, baseline))
    means.to_csv(OUT / "cases.csv", float_format="%.4g")
    print(means.to_string())
