"""Tables that compare algorithms on programs or on data sets."""

from typing import Any

import numpy as np
import pandas as pd

from dcexp.reporting import baseline, bounds, collections, measures
from dcexp.reporting.statistics import SHIFT, Estimate, charged, estimate, geometric_mean, limit
from dcexp.reporting.study import Study, tally, verdicts
from dcexp.reporting.table import Format, Table, percents, ratios, seconds, six_digits

_LARGE_PROGRAM = 1000  # variables, from which memory is shown
_LARGE_TABLE = 10**5  # points, likewise


def tables(study: Study) -> list[Table]:
    results, runs = study.results, study.runs
    proving = bounds.provers(runs)
    made = []
    if results.details and not proving.all():
        if results.kind == "clustering":
            made += [_dataset_table(study, own) for _, own in runs.groupby("dataset", sort=False)]
        else:
            made.append(_problems_table(study))
    if results.details and proving.any():
        made.append(bounds.proof_table(study))
    if study.everything.check_time.notna().any() and not proving.all():
        made.append(bounds.distance_table(study))
    is_summarised = not made or len(study.names) > 1 or proving.any()
    made += collections.tables(study)
    if is_summarised:
        made.append(_summary(study))
    paired = baseline.table(study)
    return [*made, paired] if paired else made


def _problems_table(study: Study) -> Table:
    """A row for each problem and algorithm. Objectives of different instances are never pooled."""
    runs = study.runs
    by = ["problem", "name"]
    order = np.lexsort([runs["name"].map(study.names.index), pd.factorize(runs.problem)[0]])
    runs = runs.iloc[order].assign(excess=100 * runs.excess)
    rows = runs.groupby(by, sort=False)
    columns: dict[str, Any] = {"Seeds": rows.seed.nunique()}
    if (is_one_instance := rows.instance.nunique() == 1).any():
        objectives = study.cells(runs, by, "value").where(is_one_instance, None)
        # Its spread shows in the gap, in far fewer digits.
        columns["Objective"] = objectives.map(lambda cell: cell and Estimate(cell.center))
    columns["Gap %"] = study.cells(runs, by, "excess")
    columns["Worst %"] = rows.excess.agg(_worst)
    columns["Steps"] = study.cells(runs, by, "steps")
    columns["Time"] = study.cells(runs, by, "time")
    columns |= measures.metrics(study, runs, by) | {"MiB": rows.memory.max()}
    last = "Status" if study.results.kind == "dc" else "Verdict"
    columns[last] = verdicts(runs).groupby([runs[key] for key in by], sort=False).agg(tally)
    frame = pd.DataFrame(columns).rename_axis(["Problem", "Algorithm"]).reset_index()

    seeds = frame.Seeds.max()
    has_rival = runs.known.notna().any() or study.everything.instance.duplicated().any()
    hidden = {
        "Seeds": frame.Seeds.nunique() == 1,
        "Gap %": not has_rival,
        "Worst %": seeds == 1 or not has_rival,
        "MiB": not (runs.n >= _LARGE_PROGRAM).any(),
    }
    notes = [f"{study.summarised(seeds)}."] if seeds > 1 else []
    if not is_one_instance.all():
        notes[0] += (
            " A family has another instance for each seed, so its objectives are not pooled."
        )
    shared = measures.shared(study, runs)
    shared["legend"] |= {
        "Gap %": measures.gap(study, runs),
        "Worst %": "Worst is the largest gap of any seed.",
        "MiB": "MiB is the largest peak of the worker's memory.",
    }
    if (runs.status != "converged").any():
        shared["legend"]["Verdict"] = "A run that did not converge has its status for a verdict."
    return Table.of(
        study.results.heading,
        frame,
        measures.formats(study, runs),
        notes,
        optional=[name for name, is_hidden in hidden.items() if is_hidden],
        contests=frame.Problem.tolist(),
        keys=2,
        label="problems",
        **shared,
    )


def _worst(gaps: pd.Series) -> float | str:
    return "no answer" if gaps.isna().any() else gaps.max()


def _dataset_table(study: Study, runs: pd.DataFrame) -> Table:
    """A row for each k, and a part for each algorithm."""
    runs = runs.sort_values("k", kind="stable").assign(excess=100 * runs.excess)
    everything = study.everything[study.everything.dataset == runs.dataset.iloc[0]]
    sizes = runs.groupby("k")
    first = {"k": sizes.k.first(), "Published": sizes.known.first()}
    first["Best"] = everything.groupby("k").value.min()
    parts = {"": pd.DataFrame(first).dropna(axis=1, how="all")}
    for name, own in study.by_algorithm(runs):
        columns = {
            "Objective": study.cells(
                own.assign(value=own.objective[own.value.notna()]), "k", "value"
            ),
            "SSE": study.cells(own, "k", "value"),
            "Gap %": study.cells(own, "k", "excess"),
            "Steps": study.cells(own, "k", "steps"),
            "Time": study.cells(own, "k", "time"),
            **measures.metrics(study, own, "k"),
            "MiB": own.groupby("k").memory.max(),
            "Verdict": verdicts(own).groupby(own.k).agg(tally),
        }
        parts[name] = pd.DataFrame(columns)

    optional = ["Objective", "Steps", "Verdict"]
    optional += ["SSE"] if len(study.names) > 1 else ["Best"]
    optional += [] if (runs.points >= _LARGE_TABLE).any() else ["MiB"]
    optional += [] if runs.known.notna().any() or len(everything) > len(sizes) else ["Gap %"]
    shared = measures.shared(study, runs)
    shared["legend"] |= {
        "Published": _published(runs),
        "Best": "Best is the lowest sum of squares that any run found.",
        "Objective": "The objective is the sum of squares divided by the number of points.",
        "Gap %": measures.gap(study, runs),
    }
    seeds = runs.seed.nunique()
    shape = runs[["points", "features"]].dropna()
    size = "" if shape.empty else " ({} points, {} features)".format(*shape.iloc[0])
    return Table(
        f"Clustering of {runs.dataset.iloc[0]}{size}",
        parts,
        measures.formats(study, runs)
        | dict.fromkeys(["Published", "Best", "Objective"], six_digits),
        [f"{study.summarised(seeds)}." if seeds > 1 else "", _verdicts(study, runs)],
        optional=optional,
        by_algorithm=True,
        label=runs.dataset.iloc[0],
        **shared,
    )


def _published(runs: pd.DataFrame) -> str:
    published = runs[runs.known.notna()]
    if published.proved.eq(True).all():
        return "The published sums of squares are proved optima."
    note = "The published sums of squares are the best at hand; below them is no record."
    if sizes := ", ".join(map(str, published.k[published.confirmed.eq(True)].unique())):
        note += f" For k = {sizes}, dcexp has itself proved them optimal to 0.01%."
    return note


def _verdicts(study: Study, runs: pd.DataFrame) -> str:
    exceptions = []
    for name, own in study.by_algorithm(runs):
        words = verdicts(own)
        for word, sizes in own.k[words != "local"].groupby(words, sort=False):
            count = f" in {len(sizes)} runs" if len(sizes) > sizes.nunique() else ""
            exceptions.append(f"{name} {word}{count} at k = {', '.join(map(str, sizes.unique()))}")
    if not exceptions:
        return "Every run ended at a local solution."
    return f"Runs that did not end at a local solution: {'; '.join(exceptions)}."


def _summary(study: Study) -> Table:
    results, runs = study.results, study.everything
    by = runs["name"]
    times = charged(runs.time, runs.done, runs.time_limit.fillna(results.time_limit or 0))
    unfinished = (~runs.done).groupby(by).any()
    gaps = 100 * runs.excess
    columns: dict[str, Any] = {
        "Solved": runs.solved.groupby(by).sum(),
        "of": by.groupby(by).size(),
        "Local": (verdicts(runs) == "local").groupby(by).sum(),
        "Unfinished": (~runs.done).groupby(by).sum(),
        "Gap %": {name: _mean_gap(own, gaps.max()) for name, own in gaps.groupby(by)},
        "Time": {
            name: limit(geometric_mean(own, SHIFT), unfinished[name])
            for name, own in times.groupby(by)
        },
    }
    charge = "the time limit or " if results.time_limit or runs.time_limit.notna().any() else ""
    legend = {
        "Solved": f"Solved: converged to a gap of at most {measures.tolerance(study, runs)}. "
        + measures.gap(study, runs),
        "Local": "Local: certified as a local solution.",
        "Unfinished": "Unfinished: ended at a limit, or without an answer."
        + " So is a proof whose bound stayed open, even if its point counts as solved."
        * bool((runs.function == "global").any()),
        "Gap %": "Gap %: its mean over all cases.",
        "Time": f"Time: the geometric mean in seconds, shifted by {SHIFT:g}"
        + (
            "."
            if runs.done.all()
            else f"; an unfinished run counts as at least {charge}the slowest that finished."
        )
        + f" {measures.timing_caveat(runs)}".rstrip(),
        "Ratio": f"Ratio: the unshifted geometric mean of the time over that of {study.baseline}.",
        **bounds.CLOSED,
        "Check %": "Check: the checker's total time over the algorithm's.",
    }
    if bounds.provers(runs).any():
        columns |= bounds.summary_columns(runs)
    if bounds.provers(runs).any() or results.kind == "dc":
        del columns["Local"]
    if study.baseline:
        is_base = runs.team == study.baseline
        shares = times.groupby(by).agg(geometric_mean) / geometric_mean(times[is_base])
        columns["Ratio"] = {
            name: limit(share, unfinished[name], not runs.done[is_base].all())
            for name, share in shares.items()
        }
        if not any(columns["Ratio"].values()):
            del columns["Ratio"]
    formats: dict[str, Format] = {
        **dict.fromkeys(["Solved", "of", "Local", "Unfinished", "Proved", "Claimed"], "d"),
        **{
            "Gap %": percents,
            "Time": seconds,
            "Ratio": ratios,
            "Longest": seconds,
            "Check %": ".1f",
        },
    }
    return Table.of(
        f"Summary: {results.heading}",
        pd.DataFrame(columns).loc[study.names].rename_axis("Algorithm").reset_index(),
        formats,
        [],
        legend=legend,
        caveats=study.caveats(),
        lowest_wins=["Gap %", "Time"],
        highest_wins=["Solved", "Proved"],
        label="summary",
    )


def _mean_gap(gaps: pd.Series, worst: float) -> Estimate | None:
    """A run without an answer counts as the worst gap of any algorithm."""
    if gaps.isna().all():
        return None
    return Estimate(estimate(gaps.fillna(worst), gaps.notna(), "mean").center)
