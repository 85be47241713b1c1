"""What the runner itself costs: `python configs/bench/runner.py`.

It times whole `dcexp` commands, so it is a script and no config.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

from dcexp.reporting.table import Table
from dcexp.reporting.writers import as_markdown

PLUGINS = """
def nothing(problem, x0, seed):
    return problem.lb


def busy(problem, x0, seed):
    sum(i * i for i in range(10**7))
    return problem.lb
"""
CONFIG = """
kind: qp
problems: [{{family: signed, n: 10}}]
algorithms: ["plugins:{function}"]
seeds: 1..{runs}
"""


def seconds(*arguments):
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "dcexp", *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def config(folder, function, runs):
    path = folder / f"{function}{runs}.yaml"
    path.write_text(CONFIG.format(function=function, runs=runs))
    return path


def growth(folder):
    rows = []
    for runs in (10_000, 100_000):
        path, out = config(folder, "nothing", runs), folder / "out"
        row = {"Runs": runs, "Plan": seconds("run", path, "--out", out, "--dry-run")}
        row["Run"] = seconds("run", path, "--out", out)
        row["ms per run"] = 1000 * row["Run"] / runs
        row |= {"Resume": seconds("run", path, "--out", out), "Tabulate": seconds("table", out)}
        rows.append(row)
        shutil.rmtree(out)
    frame = pd.DataFrame(rows)
    note = (
        "Seconds for whole commands, start-up included. A run generates its own instance, calls "
        "a plug-in that does nothing, certifies the point and stores the row."
    )
    return Table.of(
        "The runner's own time", frame, dict.fromkeys(frame, ".2f") | {"Runs": "d"}, [note]
    )


def jobs(folder):
    path = config(folder, "busy", 120)
    frame = pd.DataFrame({"Jobs": [1, 2]})
    frame["Time"] = [
        seconds("run", path, "--out", folder / "out", "--force", f"--jobs={n}") for n in frame.Jobs
    ]
    frame["Speed-up"] = frame.Time[0] / frame.Time
    formats = {"Jobs": "d", "Time": ".1f", "Speed-up": ".2f"}
    return Table.of("120 CPU-bound runs", frame, formats, ["Seconds for the whole command."])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "plugins.py").write_text(PLUGINS)
        print(as_markdown([growth(Path(scratch)), jobs(Path(scratch))]), end="")
