"""The main commands of an installed dcexp give the right answers. Run it outside the checkout."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def dcexp(*words):
    program = Path(sys.executable).with_name("dcexp")
    return subprocess.run([program, *words], check=True, stdout=subprocess.PIPE, text=True).stdout


def answer(*words):
    return json.loads(dcexp(*words, "--json"))


def near(value, expected):
    return abs(value - expected) <= 1e-4 * abs(expected)


def runner():
    tables = dcexp("run", "iqp_n40", "--force", "--set=repeats=1")
    assert "Table 2.6" in tables
    assert "Claim 2, B needs fewer steps than A: held in 13 of 13 rows" in tables
    assert "| No " in dcexp("table", "results/iqp_n40", "--format=markdown").replace("  ", "")
    assert "Table 2.7" in Path(dcexp("report").strip()).read_text(encoding="utf-8")
    assert "bundled" in dcexp("list")
    dcexp("init", "study")
    assert "Against Algorithm B" in dcexp("run", "study/experiment.yaml", "--set=seeds=0..2")
    dcexp("plot", "experiment", "--size=column")
    assert "rho_start" in dcexp("schema")


def quadratic_programs():
    import numpy as np
    import scipy.sparse as sp

    from dcexp import QuadraticProgram, solve_qp
    from dcexp.qp.families import generate

    model = EXAMPLES / "pricing.lp"
    found, proved = answer("solve", model), answer("solve", model, "--prove", "--proof=qp.proof")
    assert near(found["objective"], proved["bound"])
    assert near(answer("check", model, "qp.proof")["bound"], proved["bound"])

    problem, x0 = generate("signed", 20, 2)
    backends = "auto", "osqp", "daqp"
    steps = {solve_qp(problem, "proximal", x0=x0, subproblem=name).steps for name in backends}
    assert len(steps) == 1
    assert solve_qp(problem, "global").is_global

    n = 2000  # too large for a tableau, so that the libraries solve it
    pairs = sp.eye_array(n - 1, n) + sp.eye_array(n - 1, n, k=1)
    for Q, optimum in ((sp.eye_array(n), 1.5 * n), (sp.csr_array((n, n)), n)):
        result = solve_qp(QuadraticProgram(Q, np.ones(n), pairs, lower=2, lb=0))
        assert result.is_global
        assert near(result.objective, optimum)


def clustering():
    import numpy as np
    import scipy.sparse as sp

    from dcexp import cluster
    from dcexp.clustering.estimator import DCKMeans

    proved = answer("cluster", "iris", "-k3", "--prove", "--proof=iris.proof", "--plot=iris.png")
    assert near(proved["sse"], 78.8514)
    assert near(answer("check", "iris", "iris.proof")["bound"], proved["bound"])
    table = EXAMPLES / "customers.csv"
    fitted = answer("cluster", table, "-k3", "--ignore=id", "--standardize", "--model=model.json")
    assert answer("predict", "model.json", table)["labels"] == fitted["labels"]

    corners = np.repeat(100 * np.eye(4, 200, dtype=np.float32), 500, axis=0)
    corners[::2, -1] = 1
    assert near(cluster(sp.csr_array(corners), 4).sse, 500)
    assert near(DCKMeans(4, random_state=0).fit(corners).inertia_, 500)


def large_table():
    """Its long cells are held in a way that some versions of NumPy index wrongly."""
    import numpy as np

    from dcexp.datasets.tables.read import read_table

    points = np.random.default_rng(0).normal(size=(100_000, 3))
    rows = [[f"{value:.18e}" for value in point] for point in points.tolist()]
    rows[99_000][2] = "-"
    Path("large.csv").write_text("a,b,c\n" + "".join(",".join(row) + "\n" for row in rows))
    table = read_table("large.csv", ignore=["c"])
    assert np.array_equal(table.points, points[:, :2])
    assert [row[2] for row in table.rows()] == [row[2] for row in rows]


def extras():
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table({"x": [0.5, 1.5, 10.5, 12.5]}), "line.parquet")
    assert near(answer("cluster", "line.parquet", "-k2")["sse"], 2.5)
    tables = dcexp("run", "dc_programs", "--force", "--set=repeats=1")
    assert ["search", "8", "8", "0"] in [line.split()[:4] for line in tables.splitlines()]


if __name__ == "__main__":
    runner()
    quadratic_programs()
    clustering()
    large_table()
    if find_spec("cvxpy"):
        extras()
    print("The main commands work.")
