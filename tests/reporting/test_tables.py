"""Tables and statistics, against made-up runs whose right figures can be worked out by hand."""

import numpy as np
import pytest

from dcexp.reporting import statistics
from dcexp.reporting.findings import findings
from dcexp.reporting.folder import tables_of
from dcexp.reporting.study import Study
from tests.reporting.made_up import LIMIT, on_family, records, sweep, words

A = [(5, 1), (9, 2), (8, 3), (LIMIT, 4)]
B = [(2, 2), (9, 1), (10, 1), (11, 1)]


def test_claims_are_counted_where_they_fail_too(stored):
    results = stored("rho_sweep", sweep(projection=A, proximal=B))
    text = words(*tables_of(results))
    assert text.startswith("Table 2.7: The test results for n = 40 with the 2nd type constraint")
    assert "1000" not in text
    assert "in 1 of 2 rows for A and 2 of 2 for B; time in 2 of 2 and 1 of 2." in text
    assert "fewer steps than A: held in 1 of 3 rows" in text
    assert "less time than A: held in 2 of 3 rows" in text
    assert "fewer steps than A in 1 of 3 rows, and less time in 2" in findings(Study.of(results))[0]


def test_a_quick_failure_of_b_upholds_no_claim(stored):
    rows = sweep(projection=[(5, 1)], proximal=[(1, 0.1)])
    rows[1]["status"] = "error"
    assert words(*tables_of(stored("rho_sweep", rows))).count("held in 0 of 1 rows") == 2


@pytest.mark.parametrize(
    ("sides", "config"),
    [
        ({"projection": A, "proximal": B, "mine:f": B}, ""),
        ({"projection": A, "boosted": B}, ""),
        ({"projection": A, "proximal": B}, "rho_start: common"),
    ],
)
def test_only_the_thesiss_own_comparison_has_its_claims_and_numbers(stored, sides, config):
    text = words(*tables_of(stored("rho_sweep", sweep(**sides), config=config)))
    assert not any(word in text for word in ("Claim", "Table 2.", "thesis"))


def steps_of_a(stored, *seeds, statistic="median"):
    rows = [
        row
        for seed, steps in enumerate(seeds)
        for row in sweep(seed, projection=[(n, n / 10) for n in steps])
    ]
    [table] = tables_of(Study.of(stored("rho_sweep", rows), statistic=statistic))
    return table


def test_several_seeds_give_quartiles_or_deviations(stored):
    [row] = records(steps_of_a(stored, [4], [90], [6]))
    assert [float(row[f"Step{end}"]) for end in ("", " q1", " q3")] == [6, 5, 48]
    assert [float(row[f"Time{end}"]) for end in ("", " q1", " q3")] == pytest.approx(
        [0.6, 0.5, 4.8]
    )
    table = steps_of_a(stored, [2], [4], [9], statistic="mean")
    assert float(records(table)[0]["Step sd"]) == pytest.approx(13**0.5)
    assert "5.0 ± 3.6 500 ± 361" in words(table)
    assert "Time (ms)" in words(table)


def test_a_slow_seed_stays_in_every_row_and_counts_as_the_worst(stored):
    seeds = [300, 600, LIMIT, LIMIT], [332, 500, 700, LIMIT], [100, 120, 156, 200]
    table = steps_of_a(stored, *seeds)
    assert [row["Step"] for row in records(table)] == ["300.0", "500.0", "700.0"]
    assert "700 [428, >850]" in words(table)
    assert "reaches its step limit on 2 of the 3 seeds" in words(table)
    assert records(steps_of_a(stored, *seeds, statistic="mean"))[2]["Step"].startswith(">618.6")


def test_rows_that_some_seeds_lack_are_left_out(stored):
    table = steps_of_a(stored, [600, LIMIT], [332, 500, 700, LIMIT], [100, 120, 156, 200])
    assert [row["Step"] for row in records(table)] == ["332.0", "500.0"]
    assert "not every seed has them" in words(table)


def test_pending_runs_change_no_figure(stored):
    pending = {"status": "pending", "time": None, "objective": None}
    rows = on_family(x=[{"time": 0.002}, {"time": 9}, pending], y=[{"time": 5}, pending, pending])
    details, summary = tables_of(stored("qp", rows))
    assert [float(row["Time"]) for row in records(summary)] == pytest.approx([0.002, 5])
    assert summary.parts[""][["of", "Unfinished"]].to_numpy().tolist() == [[1, 0], [1, 0]]
    assert [row["Time"] for row in records(details)] == ["0.002", "5.0"]
    assert "Incomplete: 3 of 6 runs" in words(details)


def test_objectives_are_compared_within_an_instance_and_never_pooled(stored):
    x, y = ([{"objective": v} for v in side] for side in ([-10, -100, -900], [-10, -200, -900]))
    details, _ = tables_of(stored("qp", on_family(x=x, y=y)))
    assert "Objective" not in details.names
    assert [(row["Gap %"], row["Worst %"]) for row in records(details)] == [
        ("0.0", "50.0"),
        ("0.0", "0.0"),
    ]


def test_a_run_without_an_answer_makes_no_gap_smaller(stored):
    lost = {"status": "error", "objective": None, "time": 1e-6}
    x = [{"objective": -10}, lost, lost]
    details, summary = tables_of(stored("qp", on_family(x=x, y=[{"objective": -20}] * 3)))
    first = records(details)[0]
    assert (first["Gap %"], first["Worst %"], first["Time"]) == (">50.0", "no answer", ">1.0")
    assert [row["Gap %"] for row in records(summary)] == [">50.0", "0.0"]


@pytest.mark.parametrize(("floor", "gap"), [(None, 0), (1e-8, 50)])
def test_a_small_problems_gaps_are_on_its_own_scale(stored, floor, gap):
    x, y = ([{"objective": value, "floor": floor}] for value in (-1e-7, -2e-7))
    details, _ = tables_of(stored("qp", on_family(x=x, y=y)))
    assert float(records(details)[0]["Gap %"]) == pytest.approx(gap, abs=1e-4)
    assert ("share of 1," in words(details)) == (floor is None)


def test_a_metric_that_some_runs_lack_is_not_summarised(stored):
    x = [{"metrics": {"restarts": n, "time": 7, "Gap %": 1}} for n in (1, 2, 6)]
    y = [{"metrics": {"restarts": 1}}, {}, {}]
    results = stored("qp", on_family(x=x, y=y))
    assert results.metrics == ("restarts", "metric_time", "metric_Gap %")
    assert [row["restarts"] for row in records(tables_of(results)[0])] == ["2.0", "1 of 3"]


def test_choosing_algorithms_changes_no_figure(stored):
    results = stored("qp", on_family(x=[{"objective": -10}], y=[{"objective": -20}]))
    [table] = tables_of(Study.of(results, ["x"]))
    assert [(row["Algorithm"], row["Gap %"]) for row in records(table)] == [("x", "50.0")]


def test_the_best_is_judged_on_the_printed_digits_and_is_never_unfinished(stored):
    rows = sweep(projection=[(5, 1), (7, 2.0001)], proximal=[(5, 2), (LIMIT, 1)], own=[(5, 1)] * 2)
    _, *parts = tables_of(stored("rho_sweep", rows))[0].columns().values()
    assert [part[0].best for part in parts] == [[False, False], [False, False], [False, True]]
    assert [part[1].best for part in parts] == [[True, False], [False, False], [True, True]]


COMPARED = [
    {"problem": "p", "sense": "min", "algorithm": "x", "objective": -10, "time": 1},
    {"problem": "p", "sense": "min", "algorithm": "y", "objective": -10, "time": 3},
    {"problem": "q", "sense": "max", "algorithm": "x", "objective": 90, "time": 1},
    {"problem": "q", "sense": "max", "algorithm": "y", "objective": 100, "time": 9},
    {"problem": "r", "sense": "min", "algorithm": "x", "status": "error", "time": 0.001},
    {"problem": "r", "sense": "min", "algorithm": "y", "objective": 0, "time": 1},
]


def test_the_summary_counts_solved_cases_and_charges_for_failures(stored):
    summary = tables_of(stored("qp", COMPARED))[-1].parts[""]
    assert summary[["Solved", "of", "Unfinished"]].to_numpy().tolist() == [[1, 3, 1], [3, 3, 0]]
    assert [cell.center for cell in summary["Gap %"]] == [(pytest.approx(20 / 3), ">"), (0, "")]
    assert summary.Time[0].center == (pytest.approx((1.01 * 1.01 * 9.01) ** (1 / 3) - 0.01), ">")


@pytest.mark.parametrize("ending", [{"bound": -2, "closed": False}, {}])
def test_a_proof_that_gives_up_early_does_not_look_quick(stored, ending):
    shared = {"time_limit": 10, "function": "global", "verdict": "local"}
    proofs = {"x": [shared | ending], "y": [shared | {"time": 5, "bound": -1, "closed": True}]}
    results = stored("qp", on_family(**proofs))
    summary = tables_of(results)[-1].parts[""]
    assert [cell.center for cell in summary.Longest] == [(1, ">"), (5, "")]
    assert statistics.profile(Study.of(results).runs) == {"x": [np.inf], "y": [1]}
    assert summary[["Solved", "Unfinished"]].to_numpy().tolist() == [[1, 1], [1, 0]]
    assert [cell.center for cell in summary.Time] == [
        (pytest.approx(10), ">"),
        (pytest.approx(5), ""),
    ]


def test_failures_and_poor_answers_never_enter_a_profile(stored):
    ratios = statistics.profile(Study.of(stored("qp", COMPARED)).runs)
    assert (ratios["x"].tolist(), ratios["y"].tolist()) == ([1, np.inf, np.inf], [1, 1, 3])


@pytest.mark.parametrize(("host", "warns"), [("one", False), ("two", True)])
def test_a_table_that_mixes_machines_says_so(stored, host, warns):
    results = stored("qp", [COMPARED[0], COMPARED[1] | {"host": host}])
    assert all(("2 different machines" in words(t)) == warns for t in tables_of(results))


@pytest.mark.slow
@pytest.mark.parametrize(
    "typed",
    [
        ["iqp_n80", "--set=subproblem=auto"],
        ["iqp_n10", "--set=seeds=0..2", "--set=subproblem=auto"],
        ["iqp_boosted", "--set=problem={family: signed, n: 10}"],
        ["qp_search"],
        ["uci_clustering", "--set=algorithms=[kmeans, ob2]"],
    ],
)
def test_shipped_tables_fit_80_columns_and_plot_in_every_format(dcexp, typed, tmp_path):
    printed = dcexp("run", *typed, "--set=repeats=1").stdout
    assert 40 < max(map(len, printed.splitlines())) <= 80
    assert dcexp("table").stdout.strip() == printed.strip()
    marks = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml"}
    paths = dcexp("plot", "--format=png", "--format=pdf", "--format=svg").stdout.splitlines()
    assert {path[-4:] for path in paths} == set(marks)
    assert all((tmp_path / path).read_bytes().startswith(marks[path[-4:]]) for path in paths)
