"""The runs of an experiment, made ready to be summarised.

Every table and plot starts here, and so covers the same cases for every algorithm. A *case* is one
call that each algorithm gets: a problem with a seed, and with a k or a row of a sweep. An
*instance* is the data of a case. A family has another for each seed, while a file has one for all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dcexp.algorithms import INCREMENTAL, LETTERS, full_name
from dcexp.errors import DcexpError, suggestion
from dcexp.experiments.runs import EXACT, SOLVED
from dcexp.reporting import statistics
from dcexp.reporting.results import Results
from dcexp.reporting.statistics import Estimate

_STEP_UNITS = {"search": "descents", "global": "nodes"}
_STEP_UNITS |= dict.fromkeys(INCREMENTAL, "steps of the last descent")

Cell = Estimate | str | None


@dataclass(frozen=True, eq=False)
class Study:
    """`everything` has the runs of all algorithms, and `runs` those of the chosen `names`.

    Choosing algorithms hides the others, and changes no figure. Each run has these columns added:

    name, team   what its algorithm and its group are called
    done         whether it converged, and for `global` also closed its gap
    value        its objective or sum of squares, if it has a feasible answer
    reference    the published value of its instance, or else the best that any run found
    excess       the value less the reference, as a share of that or of the instance's `floor`
    tolerance    the excess within which it has reached the reference
    solved       whether it converged, and has reached that; in a sweep, whether it converged
    """

    results: Results
    everything: pd.DataFrame
    names: list[str]
    statistic: str = "median"

    @classmethod
    def of(
        cls, results: Results, algorithms: Sequence[str] = (), statistic: str = "median"
    ) -> "Study":
        runs = named(results.runs)
        started = runs[(runs.status != "pending").groupby(runs["name"]).transform("any")]
        if results.kind == "rho_sweep":
            complete = _complete_rows(started)
        else:
            unit = [started[results.subject], started.seed]
            complete = started[(started.status != "pending").groupby(unit).transform("all")]
        everything = _scored(complete, results.kind)
        chosen = [name for word in algorithms for name in matching(results, word)]
        present = list(everything["name"].unique())
        names = [name for name in dict.fromkeys(chosen) if name in present]
        return cls(results, everything, names if algorithms else present, statistic)

    @cached_property
    def runs(self) -> pd.DataFrame:
        return self.everything[self.everything["name"].isin(self.names)]

    @property
    def baseline(self) -> str | None:
        """What tables call the baseline."""
        runs = self.everything
        given = self.results.baseline
        for group in (given, full_name(given or "")):
            if (runs.group == group).any():
                return runs.team[runs.group == group].iloc[0]
        return None

    def by_algorithm(self, runs: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
        groups = dict(list(runs.groupby("name", sort=False)))
        return [(name, groups[name]) for name in self.names if name in groups]

    def cells(self, runs: pd.DataFrame, by: str | list[str], column: str) -> pd.Series:
        """The statistic of a column, for each value of `by`.

        A cost is that of finishing, and a value or an excess that of having an answer. A metric has
        no better or worse, so it is summarised only if every run has it.
        """
        values, statuses = runs[column].to_numpy(float, na_value=np.nan), runs.status.to_numpy()
        is_cost, is_metric = column in ("steps", "time"), column in self.results.metrics
        done = runs.done.to_numpy(bool) if is_cost else np.isfinite(values)
        is_stopped = stopped(runs).to_numpy(bool)
        maximised = (runs.sense == "max").to_numpy() & (column == "value")

        def cell(rows: np.ndarray) -> Cell:
            known = np.isfinite(values[rows])
            if is_metric and not known.all():
                return f"{known.sum()} of {len(rows)}" if known.any() else None
            if not done[rows].any() and not (known.any() and is_stopped[rows].all()):
                return tally(statuses[rows]) if is_cost else None
            if (done[rows] & ~known).any() or (maximised[rows[0]] and not known.all()):
                return None  # a plug-in that does not count its steps, or a maximum of no answer
            return statistics.estimate(values[rows], done[rows], self.statistic)

        groups = runs.groupby(by, sort=False)
        index = groups.size().index
        return pd.Series([cell(groups.indices[key]) for key in index], index, dtype=object)

    def summarised(self, seeds: int) -> str:
        """What the cells hold, in words."""
        statistic = "Median [quartiles]" if self.statistic == "median" else "Mean ± deviation"
        return f"{statistic} over {seeds} seeds"

    def caveats(self) -> list[str]:
        """What a reader of any table of these runs has to know."""
        notes = []
        planned = self.results.runs
        runs = self.runs
        machines = runs[["cpu", "host", "threads"]].dropna().drop_duplicates()
        if len(machines) > 1:
            listed = [f"{m.host} ({m.cpu}, {m.threads} threads)" for m in machines.itertuples()]
            notes.append(
                f"These times come from {len(machines)} different machines, and may not compare: "
                f"{'; '.join(listed[:4])}."
            )
        elif runs.versions.nunique() > 1:
            notes.append("These runs used different versions of libraries, and may not compare.")
        if pending := int((planned.status == "pending").sum()):
            notes.append(
                f"Incomplete: {pending} of {len(planned)} runs have not been done yet. "
                "Only the cases that every listed algorithm has done are counted."
            )
        if short := int((runs.timings[runs.done].dropna().map(len) < self.results.repeats).sum()):
            notes.append(f"Incomplete: {short} runs have fewer timings than the config asks for.")
        return notes


def named(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with `name` and `team`. A and B get the thesis's names, unless those are taken."""
    taken = {*runs.variant, *runs.group}
    names = {}
    for variant, function in runs[["variant", "function"]].drop_duplicates().to_numpy():
        head, space, options = variant.partition(" ")
        name = f"Algorithm {LETTERS.get(head)}{space}{options}"
        names[variant] = name if head == function in LETTERS and name not in taken else variant
    name = runs.variant.map(names)
    return runs.assign(name=name, team=name.where(runs.group == runs.variant, runs.group))


def matching(results: Results, word: str) -> list[str]:
    """The algorithms that a user means by a name, a label, a group, or the letter A or B."""
    runs = named(results.runs).drop_duplicates("name")
    for column in ("name", "variant", "algorithm", "group", "function"):
        for typed in (word.lower(), full_name(word)):
            if (found := runs[column].str.lower() == typed).any():
                return runs["name"][found].tolist()
    raise DcexpError(f"{results.name} has no algorithm {word!r}; {suggestion(word, runs['name'])}")


def step_units(runs: pd.DataFrame) -> pd.Series:
    """What each run's `steps` counts. Counts of different things do not compare."""
    return runs.function.map(_STEP_UNITS).fillna("steps")


def tally(words: Sequence[str] | np.ndarray | pd.Series) -> str:
    listed = list(words)
    distinct = list(dict.fromkeys(listed))
    if len(distinct) == 1:
        return distinct[0]
    return ", ".join(f"{listed.count(word)} {word}" for word in distinct)


def stopped(runs: pd.DataFrame) -> pd.Series:
    """Which runs are unfinished because of a limit or an open gap, and not of a failure."""
    return runs.status.isin(["step_limit", "time_limit", "converged"]) & ~runs.done


def verdicts(runs: pd.DataFrame) -> pd.Series:
    """A run that did not converge has its status for a verdict."""
    return runs.verdict.where(runs.status == "converged").fillna(runs.status)


def _complete_rows(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of each sweep that all its seeds have, with the proofs of row 0.

    As in the thesis, the table ends before the row in which the leader reaches its step limit. With
    several seeds, that is on at least half of them.
    """
    kept = []
    for _, sweep in runs.groupby(["problem", "setting"], sort=False):
        waiting = sweep.seed[(sweep.row <= 1) & (sweep.status == "pending")]
        sweep = sweep[~sweep.seed.isin(waiting)]
        counts = (sweep.status != "pending").groupby(sweep.row).sum()
        leader = sweep[sweep.leads.astype(bool)]
        ended = (leader.status == "step_limit").groupby(leader.row).mean() >= 0.5
        last = 1
        while counts.get(last + 1) == counts.get(1, -1) and not ended.get(last + 1):
            last += 1
        kept.append(sweep[sweep.row <= last])
    runs = pd.concat(kept) if kept else runs
    # A run that crashed could not report its ρ, but others on its instance did.
    alike = [runs.problem, runs.seed, runs.splitting]
    start = (runs.rho / runs.rho_scale).groupby(alike, dropna=False).transform("first")
    return runs.assign(rho=runs.rho.fillna((start * runs.rho_scale)[runs.objective.isna()]))


def excess(values: Any, runs: Any) -> Any:
    """Of values on the instances of these runs, or of one run."""
    sign = np.where(runs.sense == "max", -1.0, 1.0)
    return sign * (values - runs.reference) / np.maximum(abs(runs.reference), runs.floor)


def _scored(runs: pd.DataFrame, kind: str) -> pd.DataFrame:
    converged = runs.status == "converged"
    # The status of `global` is that of its point, but its time is that of a proof.
    is_open = converged & (runs.function == "global") & (runs.closed.eq(False) | runs.bound.isna())
    runs = runs.assign(done=converged & ~is_open)
    if kind == "clustering":
        value, floor = runs.sse, runs.floor.fillna(1e-300)
        instance = [runs.dataset, runs.k]
    else:
        value, floor = runs.objective, runs.floor.where(runs.known.isna()).fillna(1)
        instance = [runs.problem, runs.seed.where(runs.family.notna(), 0)]
    sign = np.where(runs.sense == "max", -1.0, 1.0)
    runs["value"] = value.where((runs.verdict != "infeasible") & (runs.status != "error"))
    best = sign * (sign * runs.value).groupby(instance).transform("min")
    runs["floor"] = floor.where(runs.value.notna()).groupby(instance).transform("max").fillna(1)
    runs["reference"] = runs.known.fillna(best)
    runs["excess"] = excess(runs.value, runs)
    runs["tolerance"] = np.where(runs.exact.eq(True), EXACT, SOLVED[kind])
    runs["solved"] = converged & ((runs.excess <= runs.tolerance) | (kind == "rho_sweep"))
    place = [runs.setting, runs.row] if kind == "rho_sweep" else []
    runs["instance"] = runs.groupby(instance, sort=False).ngroup()
    runs["case"] = runs.groupby([*instance, runs.seed, *place], sort=False).ngroup()
    return runs
