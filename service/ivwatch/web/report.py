"""The plant and its strings as one HTML file, to hand to an owner."""

import contextlib
import os
import time
from pathlib import Path
from typing import Any

from ivwatch.config import Config
from ivwatch.errors import Failure
from ivwatch.store.reader import Reader
from ivwatch.web.query import Listing
from ivwatch.web.render import REPORT_POLICY, Templates
from ivwatch.web.views.plant import plant_page
from ivwatch.web.views.string import string_page

MOST_DETAILED = 100  # each string's charts take about 70 kB


def write_report(path: Path, reader: Reader, config: Config, counts: dict[str, Any]) -> None:
    """Every string is in the table, and the worst have their charts. A failure leaves an older report as it was."""
    templates = Templates(config)
    plant = plant_page(reader, Listing(per_page=max(1, reader.count())))
    detailed = plant.view.entries[:MOST_DETAILED]
    pieces = templates.stream(
        "report.html",
        plant=plant,
        pages=(string_page(reader, entry, templates.zone) for entry in detailed),
        anchors={entry.name: f"#string-{number}" for number, entry in enumerate(detailed, 1)},
        counts=counts,
        policy=REPORT_POLICY,
        now=time.time(),
    )
    direct = path.exists() and not path.is_file()  # a pipe or a device must not be replaced
    target = path.resolve()
    draft = path if direct else target.with_name(f".ivwatch-report-{os.getpid()}")
    try:
        with draft.open("w", encoding="utf-8", errors="backslashreplace") as file:
            file.writelines(pieces)
        if not direct:
            draft.replace(target)
    except OSError as error:
        raise Failure(f"cannot write the report {path}: {error.strerror}.") from None
    finally:
        if not direct:
            with contextlib.suppress(OSError):
                draft.unlink()
