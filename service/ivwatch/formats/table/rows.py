"""From lines of text to rows of cells."""

import csv
import itertools
import re
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ivwatch.text.errors import TooLarge
from ivwatch.text.numbers import is_list, is_reading

MOST_COLUMNS = 50_000

_SEPARATORS = ("\t", ";", "|", ",", " ")  # the first that works wins: the later ones also occur within cells
_SAMPLE_LINES, _SAMPLE_CHARACTERS, _SAMPLE_WIDTH = 1500, 400_000, 2000
_LINES_IN_A_CELL, _LINES_IN_A_LIST = 20, 20_000
_OPENS_A_LIST = re.compile(r'"(?:array|c)?[\[({]|"[-+.\d]')
_NUMBERS_ONLY = re.compile(r"""[-+.,;\deE\s\[\](){}"]*+(?:(?:nan|array|c)[-+.,;\deE\s\[\](){}"]*+)*+""")
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_RULE = re.compile(r"[-=*_~+|:#\s,;]*|```\w*\s*")
_LIST = re.compile(  # a cell that holds a whole sweep
    r'(?<=[,;\t])(?:"[^"]{40,}+|\[[^\]]{40,}+)(?:["\]]|$)|^"[^"]{40,}+"(?=[,;\t])'
    r"|(?<=,)(?:[-+\d.eE]++[;| :*#]){7,}+[-+\d.eE]+"
)
_INVISIBLE = str.maketrans({"\u00a0": " ", "\u200b": None, "\ufeff": None, "\0": None})
_LABELLED = re.compile(
    r"([^\W\d][^:=,;|\t]{0,30}?) ?[:=]\s*([-+]?[\d.]+(?:e[-+]?\d+)?(?: ?[^\s\d:=,;|]+(?=$|[\s,;|])(?! ?[:=(]))?)"
)
_TWO_NUMBERS = re.compile(r"\d+(?:[eE][-+]?\d+)?\s+[-+]?\d+")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DATE_THEN_CLOCK = re.compile(r"(?<!\S)(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}) +(\d\d?:\d\d\S*(?: [AP]M)?)")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty ones at its end, so a blank line has none
    text: str = ""  # the line, for what stands above a table and is separated otherwise

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Rows:
    """A stream of rows that can be looked into, and put back."""

    def __init__(self, rows: Iterable[Row], separator: str | None = None) -> None:
        self.separator = separator
        self._source, self._ahead = iter(rows), deque[Row]()

    def __iter__(self) -> Iterator[Row]:
        return self

    def __next__(self) -> Row:
        return self._ahead.popleft() if self._ahead else next(self._source)

    def ahead(self) -> Iterator[Row]:
        """The coming rows that are not blank. They stay in the stream."""
        for place in itertools.count():
            if place == len(self._ahead):
                if (row := next(self._source, None)) is None:
                    return
                self._ahead.append(row)
            if self._ahead[place].cells:
                yield self._ahead[place]

    def take(self, is_wanted: Callable[[list[str]], object], most: int) -> list[Row]:
        """The coming rows, for as long as their cells are wanted."""
        taken = []
        for row in itertools.islice(self if self._ahead else self._source, most):
            if not is_wanted(row.cells):
                self._ahead.appendleft(row)
                break
            taken.append(row)
        return taken

    def put_back(self, rows: list[Row]) -> None:
        self._ahead.extendleft(reversed(rows))

    def skip_to(self, row: Row) -> None:
        """Drop what comes before `row`, which `ahead` has shown."""
        while self._ahead[0] is not row:
            self._ahead.popleft()


def rows_of(lines: Iterable[str]) -> Rows:
    records, start, size = _records(iter(lines)), [], 0
    for record in records:
        start.append(record)
        size += len(record[1])
        if len(start) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(start) > 20):
            break
    texts = [text for _, text in start]
    if keys := _repeated_labels(texts):
        return Rows(_labelled_rows(itertools.chain(start, records), keys), "\t")
    if declared := start and _DECLARATION.fullmatch(texts[0]):
        separator, start[0] = declared[1], (1, "")
    else:
        separator = _separator_of(texts)
    return Rows(_split_lines(itertools.chain(start, records), separator), separator)


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = line.split() if '"' not in line and ":" not in line else _words(line)
    else:
        if separator == ",":
            line = line.rstrip(";")  # a spreadsheet that expected semicolons has saved the file again
        cells = line.split(separator) if '"' not in line else _unquoted(line, separator)
        if not line.isascii() or "\0" in line:
            cells = [cell.translate(_INVISIBLE).strip() for cell in cells]
        elif " " in line or "\t" in line:
            cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def aligned_row(sample: Sequence[Row]) -> Row | None:
    """A row with all its cells, if spaces align such rows."""
    width = max(len(row.cells) for row in sample)
    full = [row for row in sample if len(row.cells) == width][:20]
    return full[0] if len(full) > 3 and all(_columns(row, full[0]) == list(range(width)) for row in full) else None


def realigned(row: Row, model: Row) -> Row:
    """Where spaces align the columns, an empty cell shows only in the places of the others."""
    if not 0 < len(row.cells) < len(model.cells) or len(set(columns := _columns(row, model))) != len(row.cells):
        return row
    cells = dict(zip(columns, row.cells, strict=False))
    return row._replace(cells=[cells.get(column, "") for column in range(max(columns) + 1)])


def _columns(row: Row, model: Row) -> list[int]:
    """For each word, the word of the model that starts or ends where it does."""
    words, own = (list(re.finditer(r"\S+", each.text)) for each in (model, row))
    starts, ends = {word.start(): k for k, word in enumerate(words)}, {word.end(): k for k, word in enumerate(words)}
    return [k for word in own if (k := ends.get(word.end(), starts.get(word.start()))) is not None]


def _repeated_labels(lines: list[str]) -> tuple[str, ...]:
    """The labels in lines such as `V=0.52 I=120 mA`, as a serial monitor shows them, if most lines have the same."""
    sample = [line[:300] for line in lines[:200] if line.strip() and len(line) < 300]
    counts = Counter(tuple(key for key, _ in _LABELLED.findall(line)) for line in sample if ":" in line or "=" in line)
    keys, count = counts.most_common(1)[0] if counts else ((), 0)
    return keys if len(keys) > 1 and count > max(len(sample) / 2, 4) else ()


def _labelled_rows(records: Iterable[tuple[int, str]], keys: tuple[str, ...]) -> Iterator[Row]:
    headed = False
    for number, line in records:
        pairs = _LABELLED.findall(line[:300])
        if tuple(key for key, _ in pairs) != keys:
            yield Row(number, [text] if (text := line.strip()) else [], text)
            continue
        if not headed:
            yield Row(number, list(keys))
        headed = True
        yield Row(number, [value for _, value in pairs])


def _words(line: str) -> list[str]:
    if '"' not in line:
        line = _DATE_THEN_CLOCK.sub(r'"\1 \2"', line)
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _unquoted(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):  # a cell longer than the csv module allows
        pattern = rf' *"([^"]*)" *(?:{re.escape(separator)}|$)|([^{re.escape(separator)}]*)(?:{re.escape(separator)}|$)'
        return [quoted or bare for quoted, bare in re.findall(pattern, line)]
    if len(cells) == 1 and separator in cells[0] and line.startswith('"') and len(cells[0]) < len(line):
        return next(csv.reader(cells, delimiter=separator)) if "\n" not in line else cells  # quoted as a whole
    return cells


def _records(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Each line and its number, joined with those that a cell in quotes runs over."""
    held, number = deque[str](), 0
    while (line := held.popleft() if held else next(lines, None)) is not None:
        number += 1
        first = number
        if '"' in line and line.count('"') % 2 and _opens_a_cell(line):
            is_list = _OPENS_A_LIST.match(line, line.rfind('"'))
            closing = _closing(held, lines, _LINES_IN_A_LIST if is_list else _LINES_IN_A_CELL)
            line = line + "".join(held.popleft() for _ in range(closing)) if closing else line.replace('"', "")
            number += closing
        yield first, line.rstrip("\n")


def _opens_a_cell(line: str) -> bool:
    before = line.replace('""', "").rpartition('"')[0]
    return not before or before[-1] in _SEPARATORS


def _closing(held: deque[str], lines: Iterator[str], most: int) -> int:
    """How many lines on the quote closes. If not within `most`, it was a stray one: 0."""
    taken: list[str] = []
    while len(taken) < most and (line := held.popleft() if held else next(lines, None)) is not None:
        taken.append(line)
        if line.count('"') % 2 or (len(taken) > _LINES_IN_A_CELL and not _NUMBERS_ONLY.fullmatch(line)):
            break
    held.extendleft(reversed(taken))
    return len(taken) if taken and taken[-1].count('"') % 2 else 0


def _split_lines(records: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    cells: list[str] = []
    for number, line in records:
        if not (line or cells):
            continue  # a run of blank lines says no more than one
        if len(line) > MOST_COLUMNS and '"' not in line and line.count(separator) > 8 * MOST_COLUMNS:
            raise _too_wide(number)
        cells = [] if not line[-1:].isdigit() and _RULE.fullmatch(line) else split(line, separator)
        if len(cells) > MOST_COLUMNS:
            raise _too_wide(number)
        yield Row(number, cells, line)


def _too_wide(line: int) -> TooLarge:
    return TooLarge(f"line {line} has more than the limit of {MOST_COLUMNS:,} columns")


def _separator_of(lines: list[str]) -> str:
    """The separator that finds two numbers in each of the longest run of lines."""
    lines = [line for line in lines if line.strip()]
    for (above, line), each in itertools.product(itertools.pairwise(lines[:20]), _SEPARATORS[:-1]):
        # A list in a cell has more separators than the table has, so here the headings decide.
        is_parted = 0 < above.count(each) == line.count(each) < _SAMPLE_WIDTH
        if is_parted and sum(map(is_list, line.split(each))) > 1 and not is_list(above):
            return each
    chosen = lines if len(lines) <= 100 else lines[:: len(lines) // 50]
    sample = [_LIST.sub("0", line[: 50 * _SAMPLE_WIDTH])[:_SAMPLE_WIDTH] for line in chosen]
    counts = {}
    for each in _SEPARATORS:
        counts[each] = _longest_run(_has_numbers(line, each) for line in sample)
        if counts[each] > 0.7 * len(sample):
            break
    if not (most := max(counts.values())):
        return next((each for each in _SEPARATORS if any(each in line for line in sample)), ",")
    return next(each for each, count in counts.items() if count >= 0.7 * most)


def _longest_run(truths: Iterable[bool]) -> int:
    return max((len(list(run)) for is_true, run in itertools.groupby(truths) if is_true), default=0)


def _has_numbers(line: str, separator: str) -> bool:
    if separator not in line and separator != " ":
        return False
    cells = split(line, separator)
    if separator == "," and any(map(_TWO_NUMBERS.fullmatch, cells[1:-1])):
        return False  # decimal commas, between spaces
    return len(list(itertools.islice(filter(is_reading, cells), 2))) == 2
