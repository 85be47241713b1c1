"""Each algorithm against the baseline, pair by pair.

A pair is an independent source of data: a file, a data set, or one random draw of a family. Its
seeds, rows, values of k and types of constraints are no further evidence, so they are averaged.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from dcexp.reporting import measures, statistics
from dcexp.reporting.statistics import Estimate
from dcexp.reporting.study import Study, step_units, stopped
from dcexp.reporting.table import Table, ratios

_LEAST = {"steps": 1, "time": 1e-9}  # so that a ratio exists
_FEWEST_SOURCES = 6  # with fewer pairs, no signed-rank test can reach 5%


def table(study: Study) -> Table | None:
    """None unless there are two pairs, and an algorithm to compare."""
    results, runs = study.results, study.everything
    runs = runs[runs.row > 0] if "row" in runs else runs
    sources = _sources(runs, results.subject)
    by_seed = sources.nunique() < min(_FEWEST_SOURCES, runs.seed.nunique())
    runs = runs.assign(pair=runs.seed if by_seed else sources)
    if study.baseline not in set(runs.team) or (pairs := runs.pair.nunique()) < 2:
        return None
    if (frame := pd.DataFrame(_comparisons(study, runs, by_seed))).empty:
        return None
    tests = len(frame)
    frame["p"] = statistics.holm(frame.p)
    if (frame := frame[frame.Algorithm.isin(study.runs.team)]).empty:
        return None

    note = f"The pairs are {pairs} " + ("seeds" if by_seed else "independent instances")
    note += ", each averaged over its cases." if runs.case.nunique() > pairs else "."
    if by_seed:
        note += " They say nothing of other data, and count as one where all give the same."
    note += f" A win is a better result than that of {study.baseline}."
    note += f" Objectives tie if their gaps differ by at most {measures.tolerance(study, runs)}."
    ratio = "Ratio: the geometric mean of its cost over the baseline's"
    ratio += f" [{statistics.CONFIDENCE:.0%} confidence interval]"
    if not runs.done.all():
        note += " In steps and time, an unfinished run loses to any that finished."
        ratio += ", in the rows where both always converge" if "row" in runs else ""
    test = f"p: Wilcoxon's two-sided signed-rank test, with Holm's correction for {tests} tests."
    remarks = [measures.rho_caveat(study, runs), measures.timing_caveat(runs)]
    if results.repeats == 1:
        remarks.append("Each run was timed once, so noise can decide a small difference.")
    return Table.of(
        f"Against {study.baseline}: {results.heading}",
        frame,
        dict.fromkeys(["Wins", "Ties", "Losses"], "d") | {"Ratio": ratios, "p": ".2g"},
        [note, " ".join(filter(None, remarks))],
        legend={"Ratio": f"{ratio}.", "p": test},
        caveats=study.caveats(),
        keys=2,
        label="baseline",
    )


def _sources(runs: pd.DataFrame, subject: str) -> pd.Series:
    """Families of one size share the random numbers of a seed."""
    if subject == "dataset":
        return runs.dataset
    return runs.problem.where(runs.family.isna(), runs.n.astype(str) + " " + runs.seed.astype(str))


def _comparisons(study: Study, runs: pd.DataFrame, by_seed: bool) -> Iterator[dict[str, Any]]:
    cases = runs.groupby("case")[[key for key in ("pair", "row") if key in runs]].first()
    tolerances = runs.tolerance.groupby(runs.case).first()
    for measure in ("steps", "time", "objective"):
        teams = dict(_by_team(runs, measure, str(study.baseline)))
        if (base := teams.pop(study.baseline, None)) is None:
            continue
        for team, own in teams.items():
            differences = own.score - base.score
            if measure == "objective":
                differences = differences.where(differences.abs() > tolerances, 0)
            unfinished = own.unfinished.astype(int) - base.unfinished
            pairs = pd.DataFrame({"difference": differences, "unfinished": unfinished})
            pairs = pairs.where(~(own.unfinished & base.unfinished), 0).groupby(cases.pair).mean()
            is_copied = by_seed and (pairs.nunique(dropna=False) == 1).all()
            pairs = pairs.head(1) if is_copied else pairs
            wins, ties, losses, p = statistics.paired(*pairs.to_numpy().T)
            ratio = None if measure == "objective" else _ratio(own, base, cases)
            yield {
                **{"Measure": measure.title(), "Algorithm": team},
                **{"Wins": wins, "Ties": ties, "Losses": losses},
                **{"Ratio": ratio and (Estimate(ratio.center) if is_copied else ratio), "p": p},
            }


def _by_team(runs: pd.DataFrame, measure: str, baseline: str) -> Iterator[tuple[Any, pd.DataFrame]]:
    """For each case its `score`, which is the logarithm of a cost or else a gap, and whether a run
    is `unfinished` or `crashed`. A team whose steps are not the baseline's has none for them."""
    unit = step_units(runs)[runs.team == baseline].iloc[0]
    for team, own in runs.groupby("team", sort=False):
        if measure == "objective":
            gaps = own.excess.groupby(own.case).min()
            yield team, pd.DataFrame({"score": gaps, "unfinished": gaps.isna()})
            continue
        costs = own[measure].astype(float)
        is_counted = costs.notna().any() and costs[own.done].notna().all()
        if measure == "time" or (is_counted and (step_units(own) == unit).all()):
            crashed = ~own.done & (~stopped(own) | costs.isna())
            flags = pd.DataFrame({"unfinished": ~own.done, "crashed": crashed})
            score = np.log(costs.groupby(own.case).sum().clip(lower=_LEAST[measure]))
            yield team, flags.groupby(own.case).any().assign(score=score)


def _ratio(own: pd.DataFrame, base: pd.DataFrame, cases: pd.DataFrame) -> Estimate | None:
    """A run that stopped at a limit would have cost more, so with one the ratio is only a limit."""
    logarithms = own.score - base.score
    unfinished = own.unfinished | base.unfinished
    is_whole = ~unfinished.groupby(cases.get("row", cases.index * 0)).transform("any")
    if is_whole.any():
        return statistics.ratio(logarithms[is_whole].groupby(cases.pair).mean().to_numpy())
    if own.crashed.any() or base.crashed.any():
        return None
    logarithms = logarithms.mask(own.unfinished, logarithms.clip(lower=0))
    logarithms = logarithms.mask(base.unfinished, logarithms.clip(upper=0))
    mean = np.exp(logarithms.groupby(cases.pair).mean().mean())
    return statistics.limit(mean, own.unfinished.any(), base.unfinished.any())
