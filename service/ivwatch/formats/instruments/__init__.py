"""Known instruments, each recognised by its signature. It may import `table`.

An instrument's `convert` returns None for a file that is not its own. Otherwise it returns the file as the rows of a
plain table, which the table reader reads with the user's options. To add one, write its file and list it below.
"""

from ivwatch.formats.instruments import ht, iv_swinger, numbered_columns, outdoor_stand, sandia, solmetric, susi
from ivwatch.formats.instruments.export import Export
from ivwatch.formats.instruments.iv_swinger import folder_of, is_by_product, is_model_curve, lacks_companion
from ivwatch.formats.table.rows import Rows

__all__ = ["Export", "converted", "folder_of", "is_by_product", "is_model_curve", "lacks_companion"]

INSTRUMENTS = (
    ht,
    iv_swinger,
    outdoor_stand,
    sandia,
    solmetric,
    susi,
    numbered_columns,
)


def converted(export: Export) -> Rows | None:
    """The file as a plain table, if a known instrument wrote it."""
    for instrument in INSTRUMENTS:
        if (rows := instrument.convert(export)) is not None:
            return Rows(rows)
    return None
