"""Tables of proved bounds, and of how far each algorithm ends from them."""

from typing import Any

import numpy as np
import pandas as pd

from dcexp.model.digits import rounded_bound
from dcexp.reporting.results import Results
from dcexp.reporting.statistics import limit
from dcexp.reporting.study import Study
from dcexp.reporting.table import Format, Table, seconds

_DIGITS = 8
BOUND = f"z.{_DIGITS}g"
_CHECKED = "The checker confirmed each bound that has a Check time. Others are their solver's word."
CLOSED = {
    "Proved": "Proved: a checked bound came within the gap that was asked for.",
    "Claimed": "Claimed: the solver says so, with no proof to check.",
}


def provers(runs: pd.DataFrame) -> pd.Series:
    """Which runs are of `global`, or of a plug-in that reports bounds."""
    reporting = runs.variant[runs.bound.notna() & runs.function.str.contains(":")]
    return (runs.function == "global") | runs.variant.isin(reporting)


def distances(runs: pd.DataFrame) -> pd.DataFrame:
    """For each run the best checked `bound` on its instance, and its `distance` from that in %.

    The distance is the gap that the run's point would have with that bound.
    """
    sign = np.where(runs.sense == "max", -1.0, 1.0)
    checked = sign * runs.bound.where(runs.check_time.notna())
    bound = sign * checked.groupby(runs.instance).transform("max")
    scale = runs.value.abs().clip(lower=runs.floor)
    return pd.DataFrame({"bound": bound, "distance": 100 * sign * (runs.value - bound) / scale})


def shortened(runs: pd.DataFrame) -> pd.Series:
    """The bounds, with as many digits as tables show."""
    pairs = zip(runs.bound, runs.sense, strict=True)
    return pd.Series([rounded_bound(bound, _DIGITS, sense) for bound, sense in pairs], runs.index)


def proof_table(study: Study) -> Table:
    results, runs = study.results, study.runs[provers(study.runs)]
    keys = _keys(results)
    keys |= {"name": "Algorithm"} if study.runs.variant.nunique() > 1 else {}
    keys |= {"seed": "Seed"} if runs.seed.nunique() > 1 else {}
    frame = runs[list(keys)].rename(columns=keys)
    frame["SSE" if results.kind == "clustering" else "Objective"] = runs.value
    frame = frame.assign(Bound=shortened(runs), **{"Gap %": 100 * runs.gap}, Time=runs.time)
    frame["Check"] = runs.check_time
    if (runs.memory > 1024).any() or (runs.get("points", runs.get("n")) >= 10**5).any():
        frame["MiB"] = runs.memory
    if (runs.status != "converged").any():
        frame["Status"] = runs.status
    formats: dict[str, Format] = {
        **dict.fromkeys(["k", "Seed"], "d"),
        **dict.fromkeys(["SSE", "Objective", "Bound"], BOUND),
        **{"Gap %": ".4f", "Time": seconds, "Check": seconds, "MiB": ".0f"},
    }
    notes = [f"The gap is between the answer and the bound. Times are in seconds. {_CHECKED}"]
    unbounded = runs[runs.bound.isna() & (runs.function == "global") & (runs.message != "")]
    for reason, own in unbounded.groupby("message", sort=False):
        notes.append(f"No bound for {', '.join(own[results.subject].unique())}: {reason}.")
    title = f"Bounds: {results.heading}"
    caveats = study.caveats()
    return Table.of(title, frame, formats, notes, caveats=caveats, keys=len(keys), label="bounds")


def distance_table(study: Study) -> Table:
    runs = study.runs.assign(**distances(study.everything).loc[study.runs.index])
    keys = _keys(study.results)
    rows = runs.assign(bound=shortened(runs)).groupby(list(keys), sort=False)
    bounds = rows.bound.first().where(rows.instance.nunique() == 1)  # each instance has its own
    first = bounds.rename("Bound").rename_axis(list(keys.values())).reset_index()
    parts = {"": first if bounds.notna().any() else first.drop(columns="Bound")}
    for name, own in study.by_algorithm(runs):
        cells = study.cells(own, list(keys), "distance").reindex(bounds.index)
        parts[name] = pd.DataFrame({"Distance %": cells.to_numpy()})
    note = (
        "No answer is better than the bound, which the proof checker confirmed. So an algorithm's "
        "answer is at most this far from the optimum, as a share of its own value."
    )
    if (seeds := runs.seed.nunique()) > 1:
        note += f" {study.summarised(seeds)}."
    return Table(
        f"Distance from the proved bound: {study.results.heading}",
        parts,
        {"Distance %": "z.2f", "k": "d", "Bound": BOUND},
        [note],
        caveats=study.caveats(),
        lowest_wins=["Distance %"],
        by_algorithm=True,
        keys=len(keys),
        label="distances",
    )


def summary_columns(runs: pd.DataFrame) -> dict[str, Any]:
    """What the summary adds where bounds are proved."""
    by = runs["name"]
    closed = runs.closed.eq(True)
    columns: dict[str, Any] = {"Proved": (closed & runs.check_time.notna()).groupby(by).sum()}
    if (claimed := closed & runs.check_time.isna()).any():
        columns["Claimed"] = claimed.groupby(by).sum()
    checked = runs.check_time.groupby(by).sum(min_count=1)
    share = checked / runs.time.where(runs.check_time.notna()).groupby(by).sum()
    longest = {name: limit(own.time.max(), not own.done.all()) for name, own in runs.groupby(by)}
    return columns | {"Longest": longest, "Check %": 100 * share}


def _keys(results: Results) -> dict[str, str]:
    return {"dataset": "Data", "k": "k"} if results.kind == "clustering" else {"problem": "Problem"}
