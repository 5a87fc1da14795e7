"""Rows from a Parquet file, for the reader of tables. It needs pyarrow, which is the `parquet` extra."""

import contextlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from ivwatch.formats.table.rows import MOST_COLUMNS, Row, Rows
from ivwatch.text.errors import NoSweeps, TooLarge, Unreadable, quoted

PARQUET = b"PAR1"
_INDEX = "__index_level_"  # how pandas begins the name of an index that has none
_CELLS_AT_ONCE = 100_000  # values: they take some 60 bytes each as text
_LARGEST_GROUP = 2_000_000_000  # bytes, unpacked: pyarrow may hold a whole row group


def parquet_rows(stream: IO[bytes], note: Callable[[str], None]) -> Rows:
    """The columns' names, and then each row as the text that a CSV file of it would have."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise Unreadable("reading Parquet needs pyarrow. Install it with: pip install 'ivwatch[parquet]'") from None
    with _explained():
        file = pyarrow.parquet.ParquetFile(stream, pre_buffer=False)
        groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
        fields = [f for f in file.schema_arrow if not f.name.startswith(_INDEX) or pyarrow.types.is_timestamp(f.type)]
    if len(fields) > MOST_COLUMNS:
        raise TooLarge(f"it has more columns than the limit of {MOST_COLUMNS:,}")
    if any(group.total_byte_size > _LARGEST_GROUP for group in groups):
        raise TooLarge(f"a row group unpacks to more than the limit of {_LARGEST_GROUP:,} bytes. Write smaller ones")
    names = [field.name for field in fields if _is_plain(field.type)]
    for field in fields:
        if not _is_plain(field.type):
            note(f"the column {quoted(field.name)} is left out, since it holds no text, numbers, times or their lists.")
    if not names:
        raise NoSweeps("it has no column of numbers")
    values = sum(group.column(k).num_values for group in groups[:1] for k in range(group.num_columns))
    return Rows(_rows(file, names, max(1, _CELLS_AT_ONCE * groups[0].num_rows // values) if values else 1))


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # pyarrow raises whatever its decoders meet
        raise Unreadable(f"the Parquet file is damaged or cut short ({str(error)[:100].strip('. ')})") from None


def _rows(file: Any, names: list[str], rows_at_once: int) -> Iterator[Row]:
    yield Row(1, ["time" if name.startswith(_INDEX) else name for name in names])
    batches, line = file.iter_batches(rows_at_once, columns=names, use_threads=False), 1
    while True:
        with _explained():
            if (batch := next(batches, None)) is None:
                return
            columns = [_as_text(column).fill_null("").to_pylist() for column in batch.columns]
        for cells in map(list, zip(*columns, strict=True)):
            while cells and not cells[-1]:
                cells.pop()
            line += 1
            yield Row(line, cells)


def _is_list(kind: Any) -> bool:
    from pyarrow import types

    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def _is_plain(kind: Any) -> bool:
    from pyarrow import types

    kind = getattr(kind, "storage_type", kind)  # a UUID is binary, though its type does not say so
    return _is_plain(kind.value_type) if _is_list(kind) else not (types.is_nested(kind) or "binary" in str(kind))


def _as_text(column: Any) -> Any:
    import pyarrow
    from pyarrow import compute

    if _is_list(column.type):
        lists = column.cast(pyarrow.list_(column.type.value_type))
        items = pyarrow.ListArray.from_arrays(lists.offsets, _as_text(lists.values).fill_null("nan"))
        return compute.binary_join_element_wise("[", compute.binary_join(items, ", "), "]", "")
    if pyarrow.types.is_timestamp(column.type):
        # Without its zone it is in UTC, which needs no table of zones.
        plain = column.cast(pyarrow.timestamp("us"), safe=False).cast(pyarrow.string())
        plain = compute.replace_substring(compute.replace_substring(plain, ".000000", ""), " ", "T")
        return compute.binary_join_element_wise(plain, "Z" if column.type.tz else "", "")
    return compute.utf8_trim_whitespace(column.cast(pyarrow.string()))
