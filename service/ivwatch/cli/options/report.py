"""The file that a report goes to."""

import contextlib
from pathlib import Path

import click

REPORT_FILE = click.Path(dir_okay=False, readable=False, writable=True, path_type=Path)


def check_report(report: Path, option: str = "--report") -> None:
    """Before the work, which may be long. `--report *.csv` would otherwise overwrite the first of the files."""
    if not report.parent.is_dir():
        raise click.BadParameter(f"there is no folder {report.parent}.", param_hint=option)
    if report.suffix.lower() == ".pdf":
        raise click.BadParameter("the report is HTML: name it report.html, and print it to PDF.", param_hint=option)
    if report.is_file() and report.stat().st_size:
        with contextlib.suppress(OSError), report.open("rb") as file:
            if report.suffix.lower() not in (".html", ".htm") and file.read(9).lower() != b"<!doctype":
                message = f"{report} exists and is not a report. Choose a name such as report.html."
                raise click.BadParameter(message, param_hint=option)
