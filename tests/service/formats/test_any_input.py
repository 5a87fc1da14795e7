"""Whatever comes in, what goes out is a sweep or a refusal: no traceback, no NaN and no negative resistance."""

import gzip
import json
import logging

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ivwatch.cli.fit_results import fit_each
from ivwatch.config.mapping import Mapping, WeatherTopic
from ivwatch.formats.messages.reader import MessageReader
from ivwatch.mqtt.sender import standard_message
from ivwatch.sweep import Sweep
from pvcore import REASONS
from tests.service.formats.samples import I, V, assert_curves, lines, message, read
from tests.service.formats.test_files import JSON_FORMS
from tests.service.formats.test_many_curves import HISTORY, SHARED, TALL
from tests.service.formats.test_one_curve import CONDITIONS, SAME_CURVE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CHOICES = {"model": "single", "solver": "lm", "residual": "exact"}
SEEDS = [*SAME_CURVE.values(), *CONDITIONS.values(), *HISTORY.values()]
SEEDS += [text for text, _ in [*TALL.values(), *SHARED.values()]]
SEEDS += [text for text in JSON_FORMS.values() if isinstance(text, str)]
PIECES = [
    *'\n\n,,;\t "-.0:=#[]{}e\0é²٣',
    "1e999",
    "1e308",
    "-1e-320",
    "nan",
    "V",
    "mA",
    "9" * 30,
    "null",
    "\n\n",
    "1,234",
]
PIECES += ["Area,0\n", "Cells,1e99\n", "V,I\n", "time", "99/99/9999", "0001-01-01", "Isc (A),0\n", '"\\ud800"', "Total"]

numbers = st.one_of(st.floats(), st.integers(), st.integers(-(10**400), 10**400), st.sampled_from(PIECES))
values = st.recursive(
    st.one_of(st.none(), st.booleans(), numbers, st.text(max_size=12), st.datetimes().map(str)),
    lambda inner: st.lists(inner, max_size=12) | st.dictionaries(st.sampled_from(["v", "i", "u", "time", "s"]), inner),
    max_leaves=30,
)
FIELDS = ["string", "time", "irradiance_w_m2", "temperature_c", "cells_in_series", "voltage_v", "current_a", "s", "u"]


@st.composite
def damaged(draw):
    text = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, draw(st.sampled_from([40, 200, len(text)]))))
        piece = draw(st.sampled_from([*PIECES, "", draw(st.sampled_from(SEEDS))]))
        if draw(st.integers(0, 9)) == 0:
            text = text.replace(text[start : start + 1] or "0", piece[:8])
        else:
            text = text[:start] + piece + text[start + draw(st.sampled_from([0, 1, 5, 50, 10**6])) :]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])), "replace")


@st.composite
def messages(draw):
    current = I.tolist()
    for place in draw(st.lists(st.integers(0, 39), max_size=6)):
        current[place] = draw(numbers)
    factor = draw(st.sampled_from([1.0, -1.0, 1e-300, 1e-6, 1e6, 1e300]))
    fields = {"voltage_v": (V * factor).tolist(), "current_a": current}
    return message(**fields | draw(st.dictionaries(st.sampled_from(FIELDS), values, max_size=2))).encode()


payloads = st.one_of(
    damaged(),
    messages(),
    values.map(lambda value: json.dumps(value).encode()),
    st.binary(max_size=60),
    st.tuples(messages().map(gzip.compress), st.integers(0, 600)).map(lambda pair: pair[0][: pair[1]]),
)


def assert_sound(items):
    for item in items[:3]:
        if isinstance(item, Sweep):
            json.loads(standard_message(item), parse_constant=pytest.fail)
    for outcome in fit_each(items[:3], CHOICES):
        result = json.loads(json.dumps(outcome.to_dict(CHOICES), allow_nan=False, ensure_ascii=False).encode())
        if result["status"] == "ok":
            assert result["parameters"]["resistance_series"] >= 0
            assert (result["parameters"]["resistance_shunt"] or 1) > 0
        else:
            assert result["reason"] in REASONS
            assert result["message"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


@settings(max_examples=300)
@given(st.one_of(damaged(), payloads))
def test_any_file_gives_sweeps_or_refusals(folder, content):
    items = read(folder, content)
    assert items
    assert_sound(items)


class Raise(logging.Handler):
    """The reader logs what it did not foresee, and goes on. Here that is a failure."""

    def emit(self, record):
        assert record.exc_info is None, record.exc_info


@settings(max_examples=300)
@given(payloads, st.sampled_from(["ivwatch/sweep/a", "csv/a", "points/a", "many/a", "weather"]))
def test_any_payload_gives_sweeps_or_refusals(payload, topic):
    reader = MessageReader(
        mappings=[
            Mapping(topic="csv/+", format="csv"),
            Mapping(topic="points/+", points="u", voltage="v", current="i", string="{s}/{topic.2}"),
            Mapping(topic="many/+", sweeps="s", voltage="v", current="i", scale={"current": 1e15}),
        ],
        weather=[WeatherTopic(topic="weather", irradiance=".", temperature="v")],
    )
    logger, handler = logging.getLogger("ivwatch.formats"), Raise()
    logger.addHandler(handler)
    try:
        items = reader.read(topic, payload, 0.0)
    finally:
        logger.removeHandler(handler)
    assert items or topic == "weather"
    assert_sound(items)


@given(
    separator=st.sampled_from([",", ";", "\t", " ", "|", ", "]),
    columns=st.permutations(["v", "i", "p", "n"]),
    milli=st.booleans(),
    style=st.sampled_from(["", ":.4f", ":.7E", ":+.5f"]),
    comma=st.booleans(),
    quote=st.sampled_from(["", '"']),
    top=st.lists(st.sampled_from(["Roof, 3 of 12", "", "Operator: A. B.", "# v2.1", "Points;40", "I-V curve"])),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_the_ways_to_save_a_table_combine(
    folder, separator, columns, milli, style, comma, quote, top, ending, encoding
):
    names = {"v": "Tensión(mV)" if milli else "Tensión(V)", "i": "I/mA" if milli else "I/A", "p": "P", "n": "Index"}
    fields = {"v": "mv", "i": "ma"} if milli else {}
    body = lines("@".join(f"{quote}{{{fields.get(name, name)}{style}}}{quote}" for name in columns))
    body = body.replace(".", ",") if comma and (quote or "," not in separator) else body
    text = "\n".join([*top, "@".join(quote + names[name] + quote for name in columns), body]).replace("@", separator)
    assert_curves(read(folder, text.replace("\n", ending).encode(encoding)), (V, I))
