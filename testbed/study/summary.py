"""Rates with their counts and intervals, for any grouping of a table of runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from locator.files import written_whole
from testbed.study.columns import DIVERGED, METHOD_ERROR, TIMEOUT
from testbed.study.statistics import wilson_interval

# Each rate's name, and the columns that count its events and its trials.
_RATES = {
    "hit": ("hits", "forced_runs"),
    "found": ("found", "forced_runs"),
    "exact": ("exact", "forced_runs"),
    "false_alarm": ("false_alarms", "unforced_runs"),
    "undecided": ("undecided", "unforced_runs"),
}
_AVERAGES = (
    ("mean", "flagged"),
    ("median", "rank"),
    ("median", "frequency_error_hz"),
    ("mean", "distance"),
    ("median", "snr_db"),
    ("mean", "seconds"),
)


def summarise(runs: pd.DataFrame, by: Sequence[str] = ("method",)) -> pd.DataFrame:
    """A row for each combination of the columns `by`, with every rate, its counts and its 95% Wilson interval."""
    unforced = runs["false_alarm"].notna()
    tallies = pd.DataFrame(
        {
            "runs": pd.Series(1, index=runs.index),
            "diverged": runs["status"].isin([DIVERGED]),
            "errors": runs["status"].isin([METHOD_ERROR, TIMEOUT]),
            "forced_runs": runs["hit"].notna(),
            "hits": runs["hit"],
            "found": runs["found"],
            "exact": runs["exact"],
            "unforced_runs": unforced,
            "false_alarms": runs["false_alarm"],
            "undecided": unforced & runs["verdict"].isin(["undecided"]),
            **{column: runs[column] for _, column in _AVERAGES if column in runs},
        }
    ).astype("float64")
    groups = tallies.groupby([runs[key] for key in by], sort=False, dropna=False, observed=True)
    totals = groups.sum()
    summary = totals[["runs", "diverged", "errors"]].astype("int64")
    for name, (events, trials) in _RATES.items():
        summary[trials] = totals[trials].astype("int64")
        summary[events] = totals[events].astype("int64")
        summary[f"{name}_rate"] = totals[events] / totals[trials]
        summary[f"{name}_low"], summary[f"{name}_high"] = wilson_interval(totals[events], totals[trials])
    for average, column in _AVERAGES:
        if column in runs:
            summary[f"{average}_{column}"] = groups[column].agg(average)
    return summary.reset_index()


def describe_rate(events: int, trials: int) -> str:
    """Such as `90.0% (18/20, 69.9-97.2)`: the rate, its counts and its 95% interval."""
    if not trials:
        return "-"
    low, high = wilson_interval(events, trials)
    return f"{events / trials:.1%} ({events}/{trials}, {100 * low:.1f}-{100 * high:.1f})"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table whose text stays text in a spreadsheet."""
    text_columns = table.select_dtypes(exclude=["number", "bool", "boolean"])
    safe = table.assign(**{name: text_columns[name].map(_without_formula) for name in text_columns})
    with written_whole(path) as draft:
        safe.rename(columns=_without_formula).to_csv(draft, index=False)


def _without_formula(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
