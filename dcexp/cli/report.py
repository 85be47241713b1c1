"""`dcexp report`."""

from pathlib import Path

import click

from dcexp.cli.common import PATH, RESULTS, folders_argument, shown, stores_in


@click.command("report")
@folders_argument
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="By default report.html in the one DIR, or else in results/.",
)
def command(folders: tuple[Path, ...], out: Path | None) -> None:
    """Write one self-contained HTML page, and print its path.

    It has the tables, plots, failures, config and provenance of each experiment.

    \b
    Examples:
      dcexp report
      dcexp report results/uci_clustering --out clustering.html
    """
    stores = stores_in(folders)

    from dcexp.files import write_text
    from dcexp.reporting.report import html_report
    from dcexp.reporting.results import load_results

    home = folders[0] if len(folders) == 1 and folders[0].is_dir() else RESULTS
    out = out or home / "report.html"
    write_text(out, html_report([load_results(folder) for folder in stores]))
    click.echo(shown(out))
