"""From the drops to the paper's tables and claims, each with its 95 % interval."""

from collections.abc import Iterable

import pandas as pd

from sysim.analysis.statistics import mean_interval, ratio_interval
from sysim.experiments.paper.drops import POINT
from sysim.experiments.paper.published import Entry

PAPER_POLICY = "joint-early-stop"
_MEANS = {"active chains": "chains", "bits per chain": "bits"}
_RATIOS = {"energy ratio": "power_w", "complexity ratio": "evaluations", "rate ratio": "sum_rate"}


def _estimate(at_point: pd.DataFrame, quantity: str, policy: str) -> tuple[float, float]:
    """A ratio is that of the policy's mean to QAFAS's, on the same drops."""
    ours, rival = (at_point[at_point["policy"] == name] for name in (policy, "qafas"))
    if quantity in _MEANS:
        return mean_interval(ours[_MEANS[quantity]])
    return ratio_interval(ours[_RATIOS[quantity]], rival[_RATIOS[quantity]])


def compare_tables(drops: pd.DataFrame, entries: Iterable[Entry], also: tuple[str, ...] = ("joint",)) -> pd.DataFrame:
    """`ours` is the early stop. Any other policies follow in columns of their own."""
    points, rows = dict(iter(drops.groupby(POINT))), []
    for entry in entries:
        at_point = points[entry.band_ghz, entry.users, entry.tx_power_dbm, entry.reference_bits]
        ours, half_width = _estimate(at_point, entry.quantity, PAPER_POLICY)
        others = {policy: _estimate(at_point, entry.quantity, policy)[0] for policy in also}
        rows.append({**entry._asdict(), "ours": ours, "low": ours - half_width, "high": ours + half_width, **others})
    return pd.DataFrame(rows)


def distances(tables: pd.DataFrame) -> pd.DataFrame:
    gaps = (tables["ours"] - tables["paper"]).abs().groupby([tables["table"], tables["quantity"]], sort=False)
    return gaps.agg(entries="size", mean_distance="mean", largest_distance="max").reset_index()


def curves(drops: pd.DataFrame) -> pd.DataFrame:
    """Each policy's means at each point, with the interval of its sum rate."""
    groups = drops.groupby([*POINT, "policy"], sort=False)
    means = groups[["sum_rate", "power_w", "chains", "bits", "evaluations"]].mean()
    means.insert(1, "sum_rate_ci95", groups["sum_rate"].agg(lambda rates: mean_interval(rates)[1]))
    return means.reset_index()


def claims(drops: pd.DataFrame) -> pd.DataFrame:
    """The paper says "over" of its best case, so each claim is judged at the point that suits it best."""
    rows = []
    for claim, band_ghz, bits, quantity, threshold in (
        ("over 40 % more sum rate than QAFAS at 28 GHz and 2 bits", 28, 2, "rate ratio", 1.4),
        ("over 60 % more sum rate than QAFAS at 2.4 GHz and 3 bits", 2.4, 3, "rate ratio", 1.6),
        ("over 50 % less energy than QAFAS at 28 GHz and 8 bits", 28, 8, "energy ratio", 0.5),
    ):
        sign = 1 if threshold > 1 else -1
        points = dict(iter(drops[(drops["band_ghz"] == band_ghz) & (drops["reference_bits"] == bits)].groupby(POINT)))
        estimates = {point: _estimate(at_point, quantity, PAPER_POLICY) for point, at_point in points.items()}
        _, (_, users, power_dbm, _) = best = max((sign * mean, point) for point, (mean, _) in estimates.items())
        mean, half_width = estimates[best[1]]
        margin = sign * (mean - threshold)
        rows.append(
            {
                "claim": claim,
                "users": users,
                "tx_power_dbm": power_dbm,
                "quantity": quantity,
                "ours": mean,
                "ci95": half_width,
                "rate_ratio": _estimate(points[best[1]], "rate ratio", PAPER_POLICY)[0],
                "verdict": "confirmed"
                if margin > half_width
                else "not reproduced"
                if margin < -half_width
                else "undecided",
            }
        )
    return pd.DataFrame(rows)
