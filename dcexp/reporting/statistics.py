"""The measures by which algorithms are compared.

They all follow one rule. A run that did not finish is never left out, and counts as worse than any
that did. Lower is better throughout.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dcexp.model.checks import Array

CONFIDENCE = 0.95
SHIFT = 0.01  # seconds, in a geometric mean of times


class Quantity(NamedTuple):
    """A value that rests on an unfinished run is only a limit, which its `mark`, > or <, says."""

    value: float
    mark: str = ""


@dataclass(frozen=True)
class Estimate:
    """A centre, with a `spread` of nothing, of one deviation, or of the two ends of a range."""

    center: Quantity
    spread: Mapping[str, Quantity] = field(default_factory=dict)


def estimate(values: ArrayLike, done: ArrayLike, statistic: str) -> Estimate:
    """The median with its quartiles, or the mean with the sample's standard deviation.

    A run that is not `done` ranks last. It stands in with what it had spent when it stopped, or
    with the largest finished value if that is more.
    """
    values, done = np.asarray(values, dtype=float), np.asarray(done, dtype=bool)
    finished = np.sort(values[done])
    floor = finished[-1] if len(finished) else np.nanmin(values)
    ranked = np.concatenate([finished, np.sort(np.fmax(values[~done], floor))])
    if len(ranked) == 1 or (statistic == "mean" and not done.all()):
        return Estimate(Quantity(float(ranked.mean()), "" if done.all() else ">"))
    if statistic == "mean":
        return Estimate(Quantity(float(ranked.mean())), {"sd": Quantity(float(ranked.std(ddof=1)))})
    shares = 0.25, 0.5, 0.75
    q1, median, q3 = (
        Quantity(float(value), "" if share * (len(ranked) - 1) <= len(finished) - 1 else ">")
        for share, value in zip(shares, np.quantile(ranked, shares), strict=True)
    )
    return Estimate(median, {"q1": q1, "q3": q3})


def limit(value: float, own_unfinished: bool, other_unfinished: bool = False) -> Estimate | None:
    """A cost, or its ratio to another. If both rest on unfinished runs, the ratio says nothing."""
    if own_unfinished and other_unfinished:
        return None
    return Estimate(Quantity(value, ">" if own_unfinished else "<" if other_unfinished else ""))


def charged(costs: pd.Series, done: pd.Series, least: float | pd.Series = 0) -> pd.Series:
    """The costs, with an unfinished run's raised to the largest finished one, and to `least`."""
    costs = costs.astype(float)
    return costs.where(done, np.fmax(costs, np.fmax(costs[done].max(), least)))


def geometric_mean(values: pd.Series, shift: float = 0.0) -> float:
    """(Π (v + shift))^(1/n) − shift. The shift keeps tiny values from deciding it."""
    logarithms = np.log(np.maximum(values.to_numpy(dtype=float) + shift, 1e-12))
    return float(np.exp(logarithms.mean()) - shift) if len(values) else np.nan


class Paired(NamedTuple):
    wins: int
    ties: int
    losses: int
    p: float  # of Wilcoxon's two-sided signed-rank test, which leaves out the ties


def paired(differences: Array, unfinished: Array) -> Paired:
    """Compare an algorithm with a baseline, from its cost less the baseline's in each pair.

    `unfinished` is positive where it left more runs unfinished than the baseline, and negative
    where fewer. That decides the pair, and outranks every difference.
    """
    from scipy.stats import wilcoxon

    differences = np.round(differences, 12)  # so that equal ratios get equal ranks
    beyond = np.abs(differences[unfinished == 0]).max(initial=0) + 1
    signed = np.where(unfinished == 0, differences, beyond * np.sign(unfinished))
    decided = signed[signed != 0]
    p = float(wilcoxon(decided).pvalue) if len(decided) > 1 else 1.0
    return Paired(int((signed < 0).sum()), int((signed == 0).sum()), int((signed > 0).sum()), p)


def ratio(logarithms: Array) -> Estimate:
    """The geometric mean of some ratios, with Student's confidence interval on their logarithms."""
    from scipy.stats import sem, t

    mean = logarithms.mean()
    if len(logarithms) == 1:
        return Estimate(Quantity(math.exp(mean)))
    margin = t.ppf((1 + CONFIDENCE) / 2, len(logarithms) - 1) * sem(logarithms)
    center, low, high = (Quantity(math.exp(mean + side * margin)) for side in (0, -1, 1))
    return Estimate(center, {"low": low, "high": high})


def holm(p_values: ArrayLike) -> Array:
    """Holm's (1979) correction: the chance of any false finding among these tests is at most p."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)
    corrected = np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def profile(runs: pd.DataFrame, cost: str = "time") -> dict[str, Array]:
    """For each algorithm, its cost over the least in each case, sorted (Dolan and Moré 2002).

    The ratio is infinite where it did not solve the case, so that failures count.
    """
    costs = runs[cost].astype(float).clip(lower=1e-9 if cost == "time" else 1)
    costs = costs.where(runs.solved & runs.done)
    ratios = (costs / costs.groupby(runs.case).transform("min")).fillna(np.inf)
    return {str(name): np.sort(own) for name, own in ratios.groupby(runs["name"], sort=False)}
