"""The tables of an experiment, and the files that `dcexp run` leaves beside its store."""

from pathlib import Path

import pandas as pd

from dcexp.files import write_text
from dcexp.reporting import comparison, sweeps
from dcexp.reporting.results import COLUMNS, Results
from dcexp.reporting.table import Table
from dcexp.reporting.writers import WRITERS, frame_as_csv


def tables_of(results: Results) -> list[Table]:
    if results.runs.empty:
        return []
    return (sweeps if results.kind == "rho_sweep" else comparison).tables(results)


def failure_lines(results: Results) -> pd.DataFrame:
    """Each distinct failure once, with the number of runs that met it."""
    keys = [results.subject, "variant", "status", "message"]
    counts = results.failures[keys].fillna("").groupby(keys, sort=False).size().reset_index()
    return counts.set_axis(
        [results.subject.title(), "Algorithm", "Status", "Reason", "Runs"], axis=1
    )


def clear_folder(folder: Path) -> None:
    """Remove what was rendered before: it would be out of date, were a new plan cut short."""
    (folder / "runs.csv").unlink(missing_ok=True)
    for extension, _ in WRITERS.values():
        (folder / f"tables{extension}").unlink(missing_ok=True)


def write_folder(results: Results, tables: list[Table], folder: Path) -> None:
    write_text(folder / "runs.csv", frame_as_csv(results.runs[COLUMNS[results.kind]]))
    write_text(folder / "config.resolved.yaml", results.config)
    for extension, write in WRITERS.values():
        write_text(folder / f"tables{extension}", write(tables))
