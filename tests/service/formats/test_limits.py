"""Input past a limit is refused by the limit's name. benchmarks/reading.py measures what that costs."""

import gzip

import pytest

from ivwatch.cli.options.fit import read_bounds
from ivwatch.config import load
from ivwatch.config.mapping import Mapping
from ivwatch.errors import ConfigError
from ivwatch.formats.messages.reader import MessageReader
from ivwatch.sweep import Rejected, Sweep
from ivwatch.text.settings import read_toml
from tests.service.formats.samples import NOON, lines, message, read
from tests.support import oversized


@pytest.mark.parametrize("name", oversized.FILES)
def test_a_file_past_a_limit_is_told_the_limit(tmp_path, caplog, name):
    make, words = oversized.FILES[name]
    last = read(tmp_path, make(5_000_000))[-1]
    if "XFD" in name:
        assert (last.voltage.size, words in caplog.text) == (38, True)
    else:
        assert words in last.message


@pytest.mark.parametrize("name", oversized.TABLES)
def test_a_payload_of_very_many_columns_is_told_the_limit(name):
    reader = MessageReader(mappings=[Mapping(topic="t", format="csv")])
    (refusal,) = reader.read("t", oversized.TABLES[name], NOON)
    assert (refusal.reason, "limit" in refusal.message) == ("too_large", True)


@pytest.mark.parametrize(
    ("start", "piece", "count"),
    [
        ("", message() + "\n", 3000),
        ("V,I\n", lines("{v},{i}"), 1000),
        ("time,V,I\n", "{time}" + ",0,0\n{time}" * 199 + ",0,0\n", 200),
    ],
    ids=["one message over and over", "one curve over and over", "a night of zeros"],
)
def test_an_archive_of_sweeps_is_read_whole_however_well_it_packs(tmp_path, start, piece, count):
    text = start + "".join(piece.replace("{time}", str(int(NOON) + 600 * k)) for k in range(count))
    items = read(tmp_path, gzip.compress(text.encode()))
    assert [type(item) for item in items] == [Sweep] * count


def test_thousands_of_bad_lines_do_not_cost_the_sweep_after_them(tmp_path):
    items = read(tmp_path, "{}\n" * 3000 + message())
    assert [type(item) for item in items] == [Rejected] * 3000 + [Sweep]


@pytest.mark.parametrize("name", oversized.SETTINGS)
@pytest.mark.parametrize("reader", [load, read_bounds])
def test_deeply_nested_settings_are_told_the_limit(tmp_path, reader, name):
    (path := tmp_path / "a.toml").write_text(oversized.SETTINGS[name])
    with pytest.raises(ConfigError, match="limit of 32 levels"):
        reader(path)


def test_brackets_and_dots_in_text_and_remarks_are_not_nesting(tmp_path):
    odd = "[{." * 50
    (path := tmp_path / "a.toml").write_text(f'a = \'{odd}\' # {odd}\nb = """\n{odd}"""\nc = {[0.5] * 50}\n')
    assert read_toml(path) == {"a": odd, "b": odd, "c": [0.5] * 50}
