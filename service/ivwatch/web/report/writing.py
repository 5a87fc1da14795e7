"""Putting a report in a file."""

import contextlib
import os
import time
from pathlib import Path
from typing import Any

from ivwatch.errors import Failure
from ivwatch.web.render import REPORT_POLICY, REPORT_STYLE, Templates


def write(path: Path, templates: Templates, template: str, **values: Any) -> None:
    """A failure leaves an older report as it was."""
    pieces = templates.stream(f"report/{template}", policy=REPORT_POLICY, style=REPORT_STYLE, now=time.time(), **values)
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
