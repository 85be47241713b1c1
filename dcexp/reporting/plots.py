"""The plots of an experiment. They summarise the same runs as the tables, in the same way."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator

from dcexp.errors import notify
from dcexp.model.checks import Array
from dcexp.reporting import measures, palette, statistics, sweeps
from dcexp.reporting.canvas import Look, add_legend, literal, new_figure, styled
from dcexp.reporting.statistics import Estimate
from dcexp.reporting.study import Study, excess, step_units

MAX_PLOTS = 60

_MOST_PROOFS = 8  # in one plot
_FEWEST_STEPS = 12  # of a run whose plot shows a rate
_LEAST_GAP = 1e-7  # per cent; where a gap of 0 is drawn on a logarithmic axis
_MOMENTS = 150  # at which curves against time are summarised


def plots_of(study: Study, look: Look | None = None) -> Iterator[tuple[str, Figure]]:
    """Each figure, with a name that is safe for a file."""
    wanted = list(_Plots(study, look or Look()).wanted())
    taken = set()
    if len(wanted) > MAX_PLOTS:
        notify(f"{study.results.name}: drawing only the first {MAX_PLOTS} of {len(wanted)} plots")
    for index, (name, draw) in enumerate(wanted[:MAX_PLOTS]):
        name = re.sub(r"[^\w.]+", "-", name)[:100].strip("-.")
        if name.lower() in taken:
            name += f"-{index}"
        taken.add(name.lower())
        with styled():
            figure = draw()
        yield name, figure


@dataclass
class _Plots:
    study: Study
    look: Look

    def wanted(self) -> Iterator[tuple[str, Callable[[], Figure]]]:
        study, runs = self.study, self.study.runs
        if len(proofs := runs[runs.closing.notna()]):
            yield "gap", partial(self._closing, proofs)
        is_sweep = study.results.kind == "rho_sweep"
        if is_sweep:
            runs = runs[runs.row > 0]
        if runs.empty:
            return
        if not is_sweep or (runs.seed.nunique() > 1 and runs["name"].nunique() > 1):
            yield "profile", partial(self._profile, runs, "time")
            counts = (step_units(runs) == "steps") & runs.steps.notna()
            counting = runs[counts.groupby(runs["name"]).transform("any")]
            if counting["name"].nunique() > 1:
                yield "profile-steps", partial(self._profile, counting, "steps")
        if is_sweep:
            for own in sweeps.sweeps(study):
                yield from self._of_sweep(own)
        elif study.results.kind == "clustering":
            for name, own in runs.groupby("dataset", sort=False):
                if own.value.notna().any():
                    yield f"k {name}", partial(self._against_k, own)
                yield from self._metrics(own, str(name), "k")
                largest = own[own.k == own.k.max()]
                yield from self._histories(largest, str(name), f"{name}, k = {own.k.max()}")
        else:
            yield from self._metrics(runs, "", "problem")
            for name, own in runs.groupby("problem", sort=False):
                yield from self._histories(own, str(name), str(name))

    def _of_sweep(self, runs: pd.DataFrame) -> Iterator[tuple[str, Callable[[], Figure]]]:
        name = sweeps.name_of(runs)
        if runs.done.any():
            yield f"rho {name}", partial(self._against_rho, runs)
        yield from self._metrics(runs, name, "row")
        # The first row in which every algorithm has enough steps to show how it converges.
        fewest = runs[runs.seed == runs.seed.iloc[0]].groupby("row").steps.min()
        row = next(iter(fewest.index[fewest.fillna(0) >= _FEWEST_STEPS]), runs.row.max())
        is_traced = self.study.results.details | (runs.seed == runs.seed.iloc[0])
        yield from self._histories(runs[(runs.row == row) & is_traced], name, f"{name}, row {row}")

    def _histories(
        self, runs: pd.DataFrame, name: str, subject: str
    ) -> Iterator[tuple[str, Callable[[], Figure]]]:
        if (first := runs[runs.seed == runs.seed.iloc[0]]).moves.notna().any():
            yield f"convergence {name}", partial(self._convergence, first, subject)
        if runs.curve.notna().any() and runs.value.notna().any():
            yield f"objective {name}", partial(self._against_time, runs, subject)

    def _metrics(
        self, runs: pd.DataFrame, name: str, by: str
    ) -> Iterator[tuple[str, Callable[[], Figure]]]:
        for metric in self.study.results.metrics:
            if runs[metric].notna().any():
                yield f"metric {metric} {name}", partial(self._metric, runs, metric, name, by)

    @cached_property
    def _styles(self) -> dict[str, dict[str, Any]]:
        return palette.styles(self.study.results)

    def _by_algorithm(self, runs: pd.DataFrame) -> list[tuple[pd.DataFrame, dict[str, Any]]]:
        return [(own, self._styles[name]) for name, own in self.study.by_algorithm(runs)]

    def _finish(self, figure: Figure, axes: Any, runs: pd.DataFrame, *remarks: str) -> Figure:
        """Add the legend, which says what the curves are."""
        notes = list(remarks)
        if (seeds := runs.seed.nunique()) > 1:
            words = (
                "Median and quartiles" if self.study.statistic == "median" else "Mean ± deviation"
            )
            notes.insert(0, f"{words} over {seeds} seeds.")
        if any(line.get_gid() == "unfinished" for panel in figure.axes for line in panel.lines):
            notes.append("An arrow marks a figure that rests on an unfinished run.")
        self._legend(figure, axes, " ".join(notes))
        return figure

    def _legend(self, figure: Figure, axes: Any, note: str) -> None:
        if (self.study.results.runs.status == "pending").any():
            note = f"{note} Incomplete: some runs have not been done yet.".strip()
        add_legend(figure, axes, note, grow=self.look.height is None)

    def _against_rho(self, runs: pd.DataFrame) -> Figure:
        title = [sweeps.origin(self.study, runs), sweeps.title(self.study, runs)]
        figure, panels = new_figure(": ".join(filter(None, title)), panels=2, look=self.look)
        for axes, what, label in zip(panels, ("steps", "time"), ("steps", "time (s)"), strict=True):
            for own, style in self._by_algorithm(runs):
                _draw(
                    axes, own.groupby("row").rho.median(), self.study.cells(own, "row", what), style
                )
            axes.set(xlabel="ρ", ylabel=label)
            _logarithmic(axes, "xy")
        return self._finish(figure, panels[0], runs)

    def _against_k(self, runs: pd.DataFrame) -> Figure:
        title = f"Clustering of {runs.dataset.iloc[0]}"
        figure, (left, right) = new_figure(title, panels=2, look=self.look)
        runs = runs.sort_values("k", kind="stable")
        published = runs.known.notna()
        for own, style in self._by_algorithm(runs):
            values = own.assign(value=own.objective[own.value.notna()], excess=100 * own.excess)
            gaps = values[own.known.notna() | ~published.any()]
            for axes, its, what in ((left, values, "value"), (right, gaps, "excess")):
                _draw(axes, its.k.unique(), self.study.cells(its, "k", what), style)
        left.set(xlabel="k", ylabel="objective")
        reference = "published value" if published.any() else "best found"
        right.set(xlabel="k", ylabel=f"gap to the {reference} (%)")
        for axes in (left, right):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return self._finish(figure, left, runs)

    def _metric(self, runs: pd.DataFrame, metric: str, name: str, by: str) -> Figure:
        title = f"{metric} on {name or self.study.results.heading}"
        figure, (axes,) = new_figure(title, look=self.look)
        problems = list(runs.problem.unique()) if by == "problem" else []
        algorithms = [(own, s) for own, s in self._by_algorithm(runs) if own[metric].notna().any()]
        for index, (own, style) in enumerate(algorithms):
            own = own if problems else own.sort_values(by, kind="stable")
            cells = self.study.cells(own, by, metric)
            if problems:
                aside = 0.4 * ((index + 0.5) / len(algorithms) - 0.5)
                places = [problems.index(problem) + aside for problem in cells.index]
                _draw(axes, places, cells, style | {"linestyle": "none"})
            else:
                places = own.groupby("row").rho.median() if by == "row" else cells.index
                _draw(axes, places, cells, style)
        axes.set(xlabel={"row": "ρ", "k": "k"}.get(by, ""), ylabel=literal(metric))
        if problems:
            axes.set_xticks(range(len(problems)), map(literal, problems), rotation=30, ha="right")
            axes.set_xlim(-0.5, len(problems) - 0.5)
        elif by == "row":
            _logarithmic(axes, "x")
        return self._finish(figure, axes, runs)

    def _against_time(self, runs: pd.DataFrame, subject: str) -> Figure:
        """A run without a trace has no answer until it ends."""
        figure, (axes,) = new_figure(f"Objective against time on {subject}", look=self.look)
        histories = {index: _gaps_in_time(run) for index, run in runs.iterrows()}
        times = np.concatenate([times for times, _ in histories.values()]).clip(min=0)
        moments = np.geomspace(0.9 * times[times > 0].min(initial=1), 1.2 * times.max(), _MOMENTS)
        for own, style in self._by_algorithm(runs):
            gaps = np.array([_best_by(moments, *histories[index]) for index in own.index])
            cells = [
                statistics.estimate(then, np.isfinite(then), self.study.statistic)
                if np.isfinite(then).any()
                else None
                for then in gaps.T
            ]
            answered = [cell if cell and not cell.center.mark else None for cell in cells]
            style = style | {"markevery": _MOMENTS // 12, "drawstyle": "steps-post"}
            if not any(answered):
                style["label"] += ": too few answers"
            _draw(axes, moments, answered, style)
        best = measures.published(runs) if runs.known.notna().all() else "best found"
        axes.set(xlabel="time (s)", ylabel=f"gap to {best} (%)")
        _logarithmic(axes, "xy")
        remarks = [f"Row {runs.row.iloc[0]} of the sweep."] if "row" in runs else []
        remarks += [f"A gap of 0 is drawn at {_LEAST_GAP:g}."]
        if runs.evenly_spaced.eq(True).any():
            remarks.append("Steps are spread evenly over a run's time.")
        return self._finish(figure, axes, runs, *remarks)

    def _convergence(self, runs: pd.DataFrame, subject: str) -> Figure:
        title = f"Convergence on {subject}, seed {runs.seed.iloc[0]}"
        figure, (axes,) = new_figure(title, look=self.look)
        for own, style in self._by_algorithm(runs[runs.moves.notna()]):
            _draw_moves(axes, own.iloc[0], style)
        return self._finish(figure, axes, runs)

    def _closing(self, runs: pd.DataFrame) -> Figure:
        """Its curves are problems, and so they do not have the algorithms' colours."""
        title = f"The gap closing: {self.study.results.heading}"
        figure, (axes,) = new_figure(title, look=self.look)
        slowest = runs.sort_values("time", ascending=False).head(_MOST_PROOFS).sort_index()
        colors = colormaps["viridis"](np.linspace(0, 0.85, len(slowest)))
        for (_, run), color, marker in zip(slowest.iterrows(), colors, "os^vDPX*", strict=False):
            label = run.problem if "problem" in run else f"{run.dataset}, k = {run.k}"
            label += f", seed {run.seed}" if runs.seed.nunique() > 1 else ""
            label += f", {run['name']}" if runs.variant.nunique() > 1 else ""
            times, gaps = np.transpose(run.closing)
            style = {"color": color, "marker": marker, "markevery": [-1], "label": literal(label)}
            axes.step(times, np.maximum(100 * gaps, _LEAST_GAP), where="post", **style)
        axes.set(xlabel="time (s)", ylabel="proved gap (%)")
        _logarithmic(axes, "xy")
        chosen = f"The {len(slowest)} slowest of {len(runs)} proofs."
        self._legend(figure, axes, chosen if len(runs) > len(slowest) else "")
        return figure

    def _profile(self, runs: pd.DataFrame, cost: str) -> Figure:
        title = f"Performance profile by {cost}: {self.study.results.heading}"
        figure, (axes,) = new_figure(title, look=self.look)
        ratios = statistics.profile(runs, cost)
        end = 1.5 * max(own[np.isfinite(own)].max(initial=1) for own in ratios.values())
        for own, style in self._by_algorithm(runs):
            its = ratios[own["name"].iloc[0]]
            corners = np.unique(np.r_[1, its[np.isfinite(its)], end])
            shares = np.searchsorted(its, corners, side="right") / len(its)
            axes.step(corners, shares, where="post", **style | {"marker": ""})
        axes.set(xlim=(1, end), ylim=(-0.02, 1.02))
        axes.set(xlabel=f"τ: {cost} over the least of the case", ylabel="share solved within τ")
        _logarithmic(axes, "x")
        is_sweep = self.study.results.kind == "rho_sweep"
        solved = "it converged" if is_sweep else "it converged to the best value"
        if (runs.function == "global").any():
            solved += ", and for a proof also closed its gap"
        note = f"{runs.case.nunique()} cases. A run solved its case if {solved}."
        note = f"{note} {measures.rho_caveat(self.study, runs)}".strip()
        self._legend(figure, axes, note)
        return figure


def _draw(axes: Any, places: Any, cells: Any, style: dict[str, Any]) -> None:
    """Estimates as a curve in a band, or without a line as points with bars."""
    x = np.asarray(places, dtype=float)
    missing = (np.nan, np.nan, np.nan, False)
    rows = [_extent(cell) if isinstance(cell, Estimate) else missing for cell in cells]
    center, low, high, above = np.array(rows).T
    axes.plot(x, center, **style)
    if style["linestyle"] == "none":
        axes.vlines(x, low, high, color=style["color"], linewidth=1)
    elif (high > low).any():
        step = "post" if "drawstyle" in style else None
        axes.fill_between(x, low, high, step=step, color=style["color"], alpha=0.15, linewidth=0)
    if (marked := above > 0).any():
        arrow = {
            "marker": r"$\uparrow$",
            "markersize": 10,
            "linestyle": "none",
            "gid": "unfinished",
        }
        axes.plot(x[marked], center[marked], color=style["color"], markeredgewidth=0.3, **arrow)


def _extent(cell: Estimate) -> tuple[float, float, float, bool]:
    center = cell.center.value
    ends = [quantity.value for quantity in cell.spread.values()]
    low, high = ends if len(ends) == 2 else (center - sum(ends), center + sum(ends))
    return center, low, high, bool(cell.center.mark)


def _logarithmic(axes: Any, which: str) -> None:
    """Only where there is something positive to show. A band does not stretch the axis below."""
    for name in which:
        axis = getattr(axes, f"{name}axis")
        data = [np.asarray(getattr(line, f"get_{name}data")(), float) for line in axes.lines]
        if not len(positive := np.concatenate([[], *(own[own > 0] for own in data)])):
            continue
        axes.set(**{f"{name}scale": "log"})
        low, high = getattr(axes, f"get_{name}lim")()
        axes.set(**{f"{name}lim": (low := max(low, positive.min() / 4), high)})
        if high < 30 * low and low >= 1:  # powers of ten would be few, and their multiples long
            axis.set_major_formatter(LogFormatter())
            axis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.7)))


def _gaps_in_time(run: pd.Series) -> tuple[Array, Array]:
    """The seconds and the gaps in % of a run's trace and of its answer, if it has an answer."""
    if np.isnan(run.value):
        return np.empty(0), np.empty(0)
    curve = run.curve if isinstance(run.curve, list) else []
    shares, values = np.array([*curve, (1, run.value)]).T
    return shares * run.time, np.maximum(100 * excess(values, run), _LEAST_GAP)


def _best_by(moments: Array, times: Array, gaps: Array) -> Array:
    """The least gap up to each moment, which is NaN before the first."""
    best = np.concatenate([[np.nan], np.minimum.accumulate(gaps)])
    return best[np.searchsorted(times, moments, side="right")]


def _draw_moves(axes: Any, run: pd.Series, style: dict[str, Any]) -> None:
    moves, rate = np.array(run.moves), run.rate
    steps = np.flatnonzero(moves > 1e-11 * moves.max())
    found = run.convergence if np.isnan(rate) else f"fitted rate {rate:.3g}"
    rho = "" if pd.isna(run.get("rho")) else f", ρ = {run.rho:.4g}"
    count = len(moves) if pd.isna(run.steps) else run.steps
    style = style | {"label": f"{style['label']}{rho}: {count} steps, {found}"}
    # A move that is lost in rounding error is drawn as a fall to far below the others.
    drawn = np.maximum(moves, moves[steps].min(initial=1) / 1000)
    marked = list(steps[:: 1 + len(steps) // 20])
    axes.plot(np.arange(len(moves)) + 1, drawn, markevery=marked, **style)
    if not np.isnan(rate):
        tail = steps[len(steps) // 2 :]
        level = np.mean(np.log(moves[tail]) - tail * np.log(rate))
        fitted = np.exp(level + tail * np.log(rate))
        axes.plot(tail + 1, fitted, color=style["color"], alpha=0.25, linewidth=6)
    axes.set(xlabel="step k", ylabel=r"$\Vert x^k - x^{k-1} \Vert$", yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
