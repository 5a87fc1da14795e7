"""Scales, marks and printed numbers."""

import math
import re
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ivwatch.web import formats
from ivwatch.web.charts.axes import Axis, calendar, linear, logarithmic
from ivwatch.web.charts.chart import SIDE, Chart
from ivwatch.web.charts.history import drift_charts
from pvcore.drift import KINDS, Day
from tests.support.data import ROOT
from tests.support.sweeps import DAY, SPRING


def read(label):
    return float(label.replace("−", "-").replace("k", "e3").replace("M", "e6"))


@given(st.floats(-6, 7), st.floats(-1, 1), st.floats(0.02, 100))
def test_linear_ticks_are_few_in_range_and_say_their_value(decade, start, span):
    axis = linear(start * 10**decade, (start + span) * 10**decade)
    assert 2 <= len(axis.ticks) <= 7
    assert len({tick.label for tick in axis.ticks}) == len(axis.ticks)
    for value, label in axis.ticks:
        assert -1e-6 <= axis.place(value) <= 1 + 1e-6
        assert read(label) == pytest.approx(value, rel=1e-6)


@given(st.floats(-1, 7), st.floats(0.1, 8))
def test_logarithmic_ticks_are_few_and_say_their_value(decade, decades):
    axis = logarithmic(10**decade, 10 ** (decade + decades))
    assert 1 <= len(axis.ticks) <= 7
    assert [read(label) for _, label in axis.ticks] == pytest.approx([value for value, _ in axis.ticks])
    assert axis.place(10 ** (decade + decades / 2)) == pytest.approx(0.5)


@given(st.floats(0, 365), st.floats(0, 4.2), st.sampled_from([UTC, ZoneInfo("America/Santiago")]))
def test_a_day_or_forty_years_get_a_few_dates(start, decades, zone):
    axis = calendar(SPRING + start * DAY, SPRING + (start + 10**decades - 1) * DAY, zone)
    assert 2 <= len(axis.ticks) <= 6
    assert all(formats.local(value, zone).hour <= 1 for value, _ in axis.ticks)  # summer time can skip midnight


def test_marks_land_where_the_axes_say_and_break_at_a_hole():
    chart = Chart("", Axis(0, 10), Axis(100, 200))
    chart.line("a", [0, 5, 6, 10], [100, 150, math.nan, 200])
    assert chart.marks[0].path == f"M0,{SIDE} {SIDE // 2},{SIDE // 2}h.1M{SIDE},0h.1"


def days_of(numbers, usable=5, high=110.0):
    values = {"reference": {"resistance_shunt": 100.0}, "interval": {"resistance_shunt": (90.0, high)}}
    return [Day("s", SPRING + number * DAY, 9, usable, **values) for number in numbers]


def points_of(days, style):
    (mark,) = [mark for mark in drift_charts(days, [], UTC)["resistance_shunt"].marks if mark.style == style]
    return mark.path, np.array(re.findall(r"(-?\d+),(-?\d+)", mark.path), dtype=float)


def test_drift_is_not_drawn_through_days_that_measured_nothing():
    path, points = points_of(days_of(range(10)) + days_of(range(60, 71)) + days_of(range(71, 101), 0), "line fitted")
    assert path.count("M") == 2
    assert points[-1, 0] == 0.7 * SIDE


def test_an_unbounded_interval_runs_off_the_top():
    assert points_of(days_of(range(10), high=None), "band interval")[1][:, 1].min() < 0


def test_twenty_years_are_thinned_but_end_on_the_last_day():
    path, points = points_of(days_of(range(7305)), "line fitted")
    assert (path.count("M"), len(points) < 400, points[-1, 0]) == (1, True, SIDE)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((9803.0, "Ω"), "9.80 kΩ"),
        ((999.7, "W"), "1.00 kW"),
        ((0.153, "A", 2), "150 mA"),
        ((0.1, "A"), "100 mA"),
        ((-0.0421, "V"), "−42.1 mV"),
        ((0.987,), "0.987"),
        ((0.0, "W"), "0 W"),
        ((math.inf, "Ω"), "∞"),
        ((None, "W"), "–"),
    ],
)
def test_amounts_have_a_prefix_and_their_digits(arguments, expected):
    assert formats.amount(*arguments).replace("\xa0", " ") == expected


def test_a_change_that_rounds_to_nothing_has_no_sign():
    changes = [formats.change(ratio).replace("\xa0", " ") for ratio in (0.0002, -0.0002, 0.123, -0.8, 12.0)]
    assert changes == ["0.0 %", "0.0 %", "+12.3 %", "−80.0 %", "+1,200 %"]


def test_every_kind_of_alert_has_a_colour():
    theme = (ROOT / "service/ivwatch/web/assets/theme.css").read_text()
    assert [kind for kind in KINDS if f".{kind} " not in theme] == []
