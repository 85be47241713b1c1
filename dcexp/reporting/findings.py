"""What an experiment found, in a sentence or two."""

import numpy as np

from dcexp.reporting import claims, measures, sweeps
from dcexp.reporting.study import Study

_MOST_NAMED = 8  # algorithms


def findings(study: Study) -> list[str]:
    planned = study.results.runs
    found = []
    if not study.runs.empty:
        found = _of_sweeps(study) if study.results.kind == "rho_sweep" else _of_comparison(study)
    if failed := len(study.results.failures):
        found.append(f"{failed} of {len(planned)} runs failed.")
    return found + study.caveats()


def _of_comparison(study: Study) -> list[str]:
    runs = study.runs
    found = _of_points(study)
    if len(proofs := runs[runs.function == "global"]):
        found.append(f"{proofs.closed.eq(True).sum()} of {len(proofs)} proofs closed their gap.")
    return found


def _of_points(study: Study) -> list[str]:
    runs = study.runs
    if len(study.names) == 1 and runs.known.isna().all():
        converged = (runs.status == "converged").sum()
        return [f"{study.names[0]} converged in {converged} of {len(runs)} runs."]
    solved = runs.solved.groupby(runs["name"], sort=False).sum()
    solved = solved.sort_values(ascending=False, kind="stable")
    listed = [f"{name} {count}" for name, count in solved.items()]
    listed[_MOST_NAMED:] = ["…"] if len(listed) > _MOST_NAMED else []
    return [
        f"Cases solved, of {runs.case.nunique()}: {', '.join(listed)}. That is to a gap of "
        f"{measures.tolerance(study, runs)}. {measures.gap(study, runs)}"
    ]


def _of_sweeps(study: Study) -> list[str]:
    tables = sweeps.sweeps(study)
    if all(claims.apply_to(study, runs) for runs in tables):
        by_family: dict[str, list[dict[str, claims.Count]]] = {}
        for runs in tables:
            if counts := claims.counted(study, runs):
                by_family.setdefault(runs.family.iloc[0], []).append(counts)
        totals = {family: claims.total(counts) for family, counts in by_family.items()}
        return [
            f"On the {family} family, B needed fewer steps than A in {total['fewer']} rows, "
            f"and less time in {total['faster'].held}."
            for family, total in totals.items()
        ]
    runs = study.runs[study.runs.row > 0]
    costs = runs[["steps", "time"]].astype(float).where(runs.done, np.inf)
    costs = costs.groupby([runs.case, runs.team], sort=False).sum(min_count=1).unstack(sort=False)
    teams = list(runs.team.unique())
    first = study.baseline if study.baseline in teams else teams[0]
    found = []
    for team in [team for team in teams if team != first][:_MOST_NAMED]:
        steps, base = costs.steps[team], costs.steps[first]
        text = f"Against {first}, {team} needed "
        if steps.notna().all() and base.notna().all():
            text += f"fewer steps in {(steps < base).sum()}, more in {(steps > base).sum()} and "
        faster = (costs.time[team] < costs.time[first]).sum()
        found.append(f"{text}less time in {faster} of {len(steps)} rows.")
    is_grouped = len(teams) < runs["name"].nunique()
    return found if is_grouped else [*found, *filter(None, [measures.rho_caveat(study, runs)])]
