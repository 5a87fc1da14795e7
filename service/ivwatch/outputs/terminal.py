"""Tables on standard output, and progress on standard error."""

import contextlib
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, TextIO, TypeVar

from ivwatch.text.escaping import printable

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

Item = TypeVar("Item")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], *, numeric: Sequence[str] = ()) -> None:
    """Print aligned columns, never cutting a cell. The columns named in `numeric` are aligned to the right."""
    lines = [list(headers), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, headers, strict=True)
        print("  ".join(cell.rjust(w) if header in numeric else cell.ljust(w) for cell, w, header in cells).rstrip())


def progress(items: Iterable[Item], description: str, *, total: int | None = None) -> Iterator[Item]:
    """Yield `items`, with a progress bar when standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from items
        return
    from rich.progress import MofNCompleteColumn

    with _bar(MofNCompleteColumn()) as bar:
        yield from bar.track(items, total=total, description=description)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """A line that shows life, when standard error is a terminal."""
    with contextlib.ExitStack() as stack:
        if sys.stderr.isatty():
            stack.enter_context(_bar()).add_task("Compiling, which later runs skip", total=None)
        yield


def _bar(*columns: "ProgressColumn") -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    return Progress(
        "{task.description}",
        BarColumn(),
        *columns,
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )


def csv_output() -> TextIO:
    """Standard output, in UTF-8 and with the line ends that the CSV writer chooses."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    return sys.stdout
