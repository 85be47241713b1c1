"""Commands in processes of their own, and a plug-in that misbehaves on request."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil

# `how` says what goes wrong in the run with seed 1. Every call leaves a line in calls.log.
PLUGIN = """
import ctypes, os, subprocess, time
from pathlib import Path

import numpy as np

HERE = Path(os.environ["TEST_FOLDER"])


def solve(problem, x0, seed, how="nothing"):
    with (HERE / "calls.log").open("a") as log:
        print(seed, os.getpid(), file=log)
    if seed == 1 and not (HERE / "mended").exists():
        if how == "raise":
            raise RuntimeError("no luck")
        if how == "exit":
            os._exit(9)
        if how == "crash":
            ctypes.string_at(0)
        if how == "hang":
            child = subprocess.Popen(["sleep", "100"])
            (HERE / "child").write_text(str(child.pid))
            ctypes.PyDLL(None).sleep(100)  # in C, holding the interpreter's lock
        if how == "shape":
            return np.zeros(99)
        if how == "nan":
            return x0 * np.nan
        if how == "outside":
            return problem.lb - 1
    return problem.lb
"""


def config(how, seeds="0..2", extra=""):
    return f"""
kind: qp
problems: [{{family: thesis, n: 3}}]
algorithms: [{{name: "plugin:solve", how: {how}}}]
seeds: {seeds}
{extra}
"""


def calls(folder):
    """The seed and the process of each call so far."""
    log = folder / "calls.log"
    lines = log.read_text().splitlines() if log.exists() else []
    return [tuple(map(int, line.split())) for line in lines]


@contextmanager
def started(folder, *words, **options):
    with subprocess.Popen(
        [sys.executable, "-m", "dcexp", *words],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def hanging_child(folder):
    """Wait for the plug-in to hang, and return the process that it started."""
    path = folder / "child"
    wait_until(lambda: path.exists() and path.read_text())
    return int(path.read_text())


def is_gone(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True
