"""MQTT payloads: the standard message, mappings, weather and limits."""

import gzip
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

from ivwatch.config import Config
from ivwatch.config.mapping import Limits, Mapping, WeatherTopic
from ivwatch.daemon.worker import message_reader
from ivwatch.formats.messages.reader import MessageReader
from ivwatch.text.times import parse_time
from tests.service.formats.samples import I2, NOON, V2, I, V, assert_curves, joined, lines, message

TOPIC = "ivwatch/sweep/roof/s3"
GUIDE = (Path(__file__).parents[3] / "docs" / "tracers.md").read_text("utf-8")
EXAMPLES = re.findall(
    r"(?:```toml\n([^`]*)```\n\nOn|QoS 1 on) `([^`]*)`:\n\n```\w+\n([^`]*)```\n\nIt is read as ([^.]*)\.", GUIDE
)


def read(payload, topic=TOPIC, received=NOON, **settings):
    return MessageReader(**settings).read(topic, payload if isinstance(payload, bytes) else payload.encode(), received)


def reader_for(toml):
    return message_reader(Config.model_validate(tomllib.loads(toml)))


def test_every_example_in_the_guide_is_run():
    assert len(EXAMPLES) == GUIDE.count("[[mapping]]\n") + 1 == 6


@pytest.mark.parametrize(("toml", "topic", "payload", "ids"), EXAMPLES, ids=[example[1] for example in EXAMPLES])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_example_in_the_guide_is_read_as_it_says(toml, topic, payload, ids, pack):
    standard, expected = json.loads(EXAMPLES[0][2]), re.findall("`(.*?)`", ids)
    sweeps = reader_for(toml).read(topic, pack(payload.encode()), 0.0)
    assert_curves(sweeps, *[(standard["voltage_v"], standard["current_a"])] * len(expected))
    assert [sweep.string for sweep in sweeps] == expected
    for sweep in sweeps:
        assert sweep.time == parse_time(standard["time"])
        assert sweep.irradiance == (812 if "812" in payload else None)
        assert sweep.temperature == (pytest.approx(47.5) if "temperature" in toml + payload else None)
        assert sweep.cells_in_series == (1200 if "cells_in_series" in toml + payload else None)


def test_the_guide_s_weather_topics_serve_the_strings_that_they_name():
    reader = reader_for(re.search(r"```toml\n(\[\[weather[^`]*)", GUIDE)[1])
    assert reader.subscriptions == ["ivwatch/sweep/#", "station/poa", "station/roof"]
    assert reader.read("station/poa", b"812.5\n", NOON) == []
    assert reader.read("station/roof", b'{"sensors": {"back": 47.5}}', NOON) == []

    def weather(topic, later):
        return reader.read(topic, message().encode(), NOON + later)[0][4:6]

    assert weather(TOPIC, 100) == (812.5, 47.5)
    assert weather("ivwatch/sweep/field/s1", 100) == (812.5, None)
    assert weather(TOPIC, 200) == (None, 47.5)
    assert weather(TOPIC, 400) == (None, None)


def test_the_guide_states_the_limits_that_apply():
    stated = {key: int(value.replace(",", "")) for key, value in re.findall(r"\| `(\w+)` \| ([\d,]+) \|", GUIDE)}
    assert stated == Limits().model_dump()


def test_weather_is_joined_by_the_sweep_s_own_time_and_never_replaces_its_own():
    reader = MessageReader(weather=[WeatherTopic(topic="w", irradiance="g", temperature="t", missing=[-999])])
    for later, light in ((60, 700), (0, 500), (120, 900), (70, -999)):
        reader.read("w", json.dumps({"time": NOON + later, "g": light, "t": 30}).encode(), NOON + 5000)
    (sweep,) = reader.read(TOPIC, message(time=NOON + 70, temperature_c=45).encode(), NOON + 5000)
    assert (sweep.irradiance, sweep.temperature) == (700, 45)


def test_a_retained_reading_without_a_time_is_not_trusted():
    reader = MessageReader(weather=[WeatherTopic(topic="w", irradiance=".")])
    reader.read("w", b"812", NOON, retained=True)
    assert reader.read(TOPIC, message().encode(), NOON)[0].irradiance is None


@pytest.mark.parametrize(
    "time",
    [
        NOON, NOON * 1000, str(int(NOON)), int(NOON) * 10**9, "2026-06-15T12:00:00Z", "2026-06-15T17:30:00+05:30",
        "2026-06-15 14:00:00", "20260615T120000Z", 20260615140000, "15.06.2026 14:00", "6/15/2026 2:00:00 PM",
        "Mon, 15 Jun 2026 12:00:00 GMT", "15 de junio de 2026 14:00",
    ],
)  # fmt: skip
def test_a_time_is_read_in_any_usual_form_and_in_the_configured_zone(time):
    assert read(message(time=time), timezone="Europe/Madrid")[0].time == NOON


@pytest.mark.parametrize(
    "payload",
    [
        message(voltage_v=list(map(str, V)), current_a=[str(i).replace(".", ",") for i in I]),
        message(voltage_v=[*V, None, 3.0], current_a=[*I, 1.0, "n/a"]),
        message(voltage_v=joined(V), current_a=joined(I, " ")),
        message(string=None, time=None, irradiance_w_m2=float("nan"), cells_in_series=0, other={"a": 1}),
        message().encode("utf-8-sig"),
        message().encode("utf-16"),
        message() + "\0",
        f"[{message()}]",
    ],
)
def test_a_careless_message_gives_the_same_sweep(payload):
    sweeps = read(payload)
    assert_curves(sweeps, (V, I))
    assert sweeps[0][:2] + sweeps[0][4:] == ("roof/s3", None, None, None, None)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        ("", "empty"),
        ("online", "not JSON"),
        ('{"u": [1], "i": [2]}', "its fields are 'u', 'i'"),
        (message(current_a=[1.0]), "40 voltages but 1 currents"),
        (message(current_a=["high"] * 40), "point 1"),
        (message(current_a=[True] * 40), "point 1"),
        (message(time="01/02/2026"), "date_order"),
        (message(cells_in_series=60.5), "whole number"),
        (gzip.compress(message().encode())[:-20], "cut short"),
    ],
)
def test_a_message_that_cannot_be_read_is_refused_with_the_cause(payload, cause):
    (refusal,) = read(payload)
    assert refusal.reason == "malformed"
    assert cause in refusal.message


@pytest.mark.parametrize(
    ("payload", "limit"),
    [
        (b" " * 4_000_001, "payload_bytes"),
        (gzip.compress(b" " * 40_000_000), "payload_bytes"),
        ("[" * 100_000, "nested"),
        (message(voltage_v=[1.5] * 20_001, current_a=[1.5] * 20_001), "points"),
        (message(string="s" * 257), "id_length"),
        (f"[{joined([message()] * 1001)}]", "sweeps_per_message"),
    ],
    ids=["size", "unpacked size", "nesting", "points", "id", "sweeps"],
)
def test_a_message_past_a_limit_is_refused_by_the_limit_s_name(payload, limit):
    (refusal,) = read(payload)
    assert refusal.reason == "too_large"
    assert limit in refusal.message


@pytest.mark.parametrize("string", ['a"b', "a\nb", "100%", "<script>", "=1+1", "Süd", "../..", "{topic}"])
def test_an_id_stays_the_text_that_it_was(string):
    assert read(message(string=string))[0].string == string


def test_one_bad_sweep_in_a_message_does_not_cost_the_others():
    payload = json.dumps({"all": [json.loads(message()), {"voltage_v": [1]}, json.loads(message())]})
    first, bad, last = read(payload, "inv/7", mappings=[Mapping(topic="inv/+", sweeps="all")])
    assert_curves([first, last], (V, I), (V, I))
    assert [first.string, bad.string, last.string] == ["7/1", "7/2", "7/3"]


def test_a_mapping_s_code_for_no_reading_costs_only_its_point():
    mapping = Mapping(topic="t", missing=[65535], scale={"current": 0.001})
    sweeps = read(message(current_a=[65535, *(I[1:] * 1000)], irradiance_w_m2=65535), "t", mappings=[mapping])
    assert_curves(sweeps, (V[1:], I[1:]))
    assert sweeps[0].irradiance is None


def table(payload, **keys):
    return read(payload, "log/inv1", mappings=[Mapping(topic="log/+", format="csv", **keys)], timezone="+02:00")


def test_a_table_of_endless_lines_is_refused_unread():
    (refusal,) = table("V,I\n" + lines("{v},{i}") + "\n" * 3_000_000)
    assert (refusal.reason, "limits.points" in refusal.message) == ("too_large", True)


def test_a_table_s_columns_can_be_named_and_are_scaled_once():
    payload = "a,b (mA),c,d,when/at\n" + lines("{v},{ma},475,81.2,2026-06-15 14:00")
    keys = {"voltage": "a", "current": 2, "temperature": "c", "irradiance": "d", "time": "when/at"}
    sweeps = table(payload, **keys, scale={"current": 0.001, "temperature": 0.1, "irradiance": 10})
    assert_curves(sweeps, (V, I))
    assert (sweeps[0].time, sweeps[0].irradiance, sweeps[0].temperature) == pytest.approx((NOON, 812, 47.5))


@pytest.mark.parametrize(
    ("template", "ids"), [(None, ["inv1/1", "inv1/2"]), ("{topic.2}-pv{key}", ["inv1-pv1", "inv1-pv2"])]
)
def test_curves_side_by_side_in_a_payload_get_ids_of_their_own(template, ids):
    sweeps = table("U1,I1,U2,I2\n" + lines("{v},{i},{x},{y}", x=V2, y=I2), string=template)
    assert_curves(sweeps, (V, I), (V2, I2))
    assert [sweep.string for sweep in sweeps] == ids


def test_advice_on_a_payload_names_the_mapping_s_keys_and_no_flags():
    (refusal,) = table("a,b,c\n" + lines("{v},{i},{x}", x=np.sqrt(V)))
    assert "the mapping's voltage" in refusal.message
    assert "--" not in refusal.message


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"topic": "a/#/b"}, "not a topic filter"),
        ({"topic": "a/+", "string": "name"}, "every sweep the same id"),
        ({"topic": "a", "time": "a[.b"}, "not a path"),
        ({"topic": "a", "scale": {"current": 0}}, "cannot be zero"),
        ({"topic": "a", "voltage": "u", "current": "u"}, "both"),
        ({"topic": "a", "format": "csv", "points": "p"}, "for JSON"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Mapping(**keys)
