"""Tables of several curves: below each other, side by side, or one in each row."""

import itertools

import numpy as np
import pytest

from ivwatch.config.mapping import Limits
from tests.service.formats.samples import I2, I3, NOON, V2, V3, I, V, assert_curves, commas, joined, lines, read

ONE, TWO, THREE = (V, I), (V2, I2), (V3, I3)
DIM = (V, (I * 0.5).round(4))


def below(header, *templates):
    return header + "".join(lines(each, *curve) for each, curve in zip(templates, (ONE, TWO), strict=True))


def side_by_side(*columns):
    return "".join(joined(row) + "\n" for row in itertools.zip_longest(*columns, fillvalue=""))


def sparse(name):
    return [name] + [""] * 39


TALL = {
    "ids": (below("string,V,I\n", "a,{v},{i}", "b,{v},{i}"), ["a", "b"]),
    "ids in two columns": (below("Inverter,String,V,I\n", "1,1,{v},{i}", "2,1,{v},{i}"), ["1/1", "2/1"]),
    "ids written once": (
        "Module,V,I\n" + lines("{s},{v},{i}", s=sparse("a")) + lines("{s},{v},{i}", *TWO, s=sparse("b")),
        ["a", "b"],
    ),
    "numbered": (below("curve_id,point,V,I\n", "1,{n},{v},{i}", "2,{n},{v},{i}"), ["roof/1", "roof/2"]),
    "a counter that starts again": (below("Sample,V,I\n", "{n},{v},{i}", "{n},{v},{i}"), ["roof", "roof"]),
    "interleaved": ("channel,V,I\n" + lines("a,{v},{i}\nb,{x},{y}", x=V2, y=I2), ["a", "b"]),
    "nothing between": (below("V,I\n", "{v},{i}", "{v},{i}"), ["roof", "roof"]),
    "blank line": ("V,I\n" + lines("{v},{i}") + "\n" + lines("{v},{i}", *TWO), ["roof", "roof"]),
    "titles": ("V,I (mA)\n" + lines("{v},{ma}") + "Voltage sweep 2\n" + lines("{v},{ma}", *TWO), ["roof", "roof"]),
    "header again, in other units": ("V,I\n" + lines("{v},{i}") + "mA,V\n" + lines("{ma},{v}", *TWO), ["roof", "roof"]),
    "ids above each": (
        "String: a\nV,I\n" + lines("{v},{i}") + "\nString: b\nV,I\n" + lines("{v},{i}", *TWO),
        ["a", "b"],
    ),
    "ids between": ("String,a\nV,I\n" + lines("{v},{i}") + "String,b\n" + lines("{v},{i}", *TWO), ["a", "b"]),
    "pairs": ("V1,I1,V2,I2\n" + side_by_side(V, I, V2, I2), ["roof/1", "roof/2"]),
    "pairs of equal headings": ("I,V,,I,V\n" + side_by_side(I, V, [], I2, V2), ["roof/1", "roof/2"]),
    "pairs under names": ("east,,west,\nV,I,V,I\n" + side_by_side(V, I, V2, I2), ["roof/east", "roof/west"]),
    "pairs with prefixes": ("s1_V,s1_I,s2_V,s2_I\n" + side_by_side(V, I, V2, I2), ["roof/s1", "roof/s2"]),
    "pairs with letters": ("V_A,I_A,V_B,I_B\n" + side_by_side(V, I, V2, I2), ["roof/A", "roof/B"]),
    "pairs from pandas": ("V,I,V.1,I.1\n" + side_by_side(V, I, V2, I2), ["roof/I", "roof/I.1"]),
    "pairs with ids": (
        "string,V,I,string,V,I\n" + side_by_side(["a"] * 40, V, I, ["b"] * 40, V2, I2),
        ["a", "b"],
    ),
    "voltages, then currents": ("Va,Vb,Ia,Ib\nV,V,A,A\n" + side_by_side(V, V2, I, I2), ["roof/Ia", "roof/Ib"]),
    "rows in turn": (f"V,{joined(V)}\nI,{joined(I)}\nV,{joined(V2)}\nI,{joined(I2)}\n", ["roof", "roof"]),
    "rows in turn, with ids": (
        f"a,V,{joined(V)}\na,I,{joined(I)}\nb,V,{joined(V2)}\nb,I,{joined(I2)}\n",
        ["a", "b"],
    ),
    "rows in turn, currents first": (
        f"I,{joined(I)}\nV,{joined(V)}\nI,{joined(I2)}\nV,{joined(V2)}\n",
        ["roof", "roof"],
    ),
    "merged headings": ("Voltage (V),,Current (A),\na,b,a,b\n" + side_by_side(V, V2, I, I2), ["roof/a", "roof/b"]),
    "numbered columns": (
        f"string,{joined(f'v{k}' for k in range(40))},{joined(f'i{k}' for k in range(40))}\n"
        f"a,{joined(V)},{joined(I)}\nb,{joined(V2)},{joined(I2)}\n",
        ["a", "b"],
    ),
    "lists": (
        f'string,voltage_v,current_a\na,"{V.tolist()}","{I.tolist()}"\nb,"{V2.tolist()}","{I2.tolist()}"\n',
        ["a", "b"],
    ),
    "lists with semicolons": (
        f"string,V,I\na,{joined(V, ';')},{joined(I, ';')}\nb,{joined(V2, ';')},{joined(I2, ';')}\n",
        ["a", "b"],
    ),
}


@pytest.mark.parametrize("form", TALL)
def test_curves_are_told_apart(tmp_path, form):
    content, strings = TALL[form]
    items = read(tmp_path, content)
    assert_curves(items, ONE, TWO)
    assert [sweep.string for sweep in items] == strings


SHARED = {
    "currents": (
        "V,I east (A),I west (mA)\n" + side_by_side(V, I, (DIM[1] * 1e3).round(1)),
        ["roof/east", "roof/west"],
    ),
    "names": ("Voltage,String 1,String 2\n" + side_by_side(V, I, DIM[1]), ["roof/String 1", "roof/String 2"]),
    "letters": ("Voltage,A,B\n" + side_by_side(V, I, DIM[1]), ["roof/A", "roof/B"]),
    "a unit over all": (
        ",Current (mA),\nVoltage (V),s1,s2\n" + side_by_side(V, (I * 1e3).round(1), (DIM[1] * 1e3).round(1)),
        ["roof/s1", "roof/s2"],
    ),
    "numbers": ("V,1000,500\n" + side_by_side(V, I, DIM[1]), ["roof/1000", "roof/500"]),
    "a sweep a row": (f"name,{joined(V)}\na,{joined(I)}\nb,{joined(DIM[1])}\n", ["a", "b"]),
    "voltages with a unit": (f"name,{joined(f'{v} V' for v in V)}\na,{joined(I)}\nb,{joined(DIM[1])}\n", ["a", "b"]),
    "decimal commas": (commas(f";{joined(V, ';')}\na;{joined(I, ';')}\nb;{joined(DIM[1], ';')}\n"), ["a", "b"]),
    "transposed": (
        f"U (mV),{joined((V * 1e3).round(1))}\nI1 (A),{joined(I)}\nP (W),{joined(V * I)}\nI2 (A),{joined(DIM[1])}\n",
        ["roof/1", "roof/2"],
    ),
    "no labels": (f"{joined(V)}\n{joined(I)}\n{joined(DIM[1])}\n", ["roof", "roof"]),
}


@pytest.mark.parametrize("form", SHARED)
def test_curves_may_share_their_voltages(tmp_path, form):
    content, strings = SHARED[form]
    items = read(tmp_path, content)
    assert_curves(items, ONE, DIM)
    assert [sweep.string for sweep in items] == strings


HISTORY = {
    "columns": "time,G,temp,V,I\n"
    + lines("2026-06-15 12:00,800,45,{v},{i}")
    + lines("2026-06-15 12:10,400,35,{v},{i}", *DIM),
    "written once": "time,G,temp,V,I\n"
    + lines("{s},{v},{i}", s=["2026-06-15 12:00,800,45"] + [",,"] * 39)
    + lines("{s},{v},{i}", *DIM, s=["2026-06-15 12:10,400,35"] + [",,"] * 39),
    "sorted by voltage": "time,G,temp,V,I\n"
    + lines("2026-06-15 12:00,800,45,{v},{i}\n2026-06-15 12:10,400,35,{v},{y}", y=DIM[1]),
    "a time for each point": "sweep,time,G,temp,V,I\n"
    + lines("1,2026-06-15 12:00:{s:02},800,45,{v},{i}", s=range(40))
    + lines("2,2026-06-15 12:10:{s:02},400,35,{v},{i}", *DIM, s=range(40)),
    "date above": "Date,2026-06-15\nTime,G,temp,V,I\n"
    + lines("12:00,800,45,{v},{i}")
    + lines("12:10,400,35,{v},{i}", *DIM),
    "blocks": "Date: 2026-06-15\nTime: 12:00\nG: 800\nTemp: 45\nV,I\n"
    + lines("{v},{i}")
    + "\nTime: 12:10\nG: 400\nTemp: 35\nV,I\n"
    + lines("{v},{i}", *DIM),
    "blocks with footers": "V,I\n"
    + lines("{v},{i}")
    + "Time,2026-06-15 12:00\nG,800\nTemp,45\n\n"
    + "V,I\n"
    + lines("{v},{i}", *DIM)
    + "Time,2026-06-15 12:10\nG,400\nTemp,35\n",
    "a sweep a row": f"time,G,{joined(V)},temp\n2026-06-15 12:00,800,{joined(I)},45\n"
    f"2026-06-15 12:10,400,{joined(DIM[1])},35\n",
    "a sweep a column": "Irradiance,800,400\nTemperature,45,35\nV,2026-06-15 12:00,2026-06-15 12:10\n"
    + side_by_side(V, I, DIM[1]),
}


@pytest.mark.parametrize("form", HISTORY)
def test_each_sweep_of_a_history_has_its_own_time_and_weather(tmp_path, form):
    items = read(tmp_path, HISTORY[form])
    assert_curves(items, ONE, DIM)
    assert [(s.string, s.time, s.irradiance, s.temperature) for s in items] == [
        ("roof", NOON, 800, 45),
        ("roof", NOON + 600, 400, 35),
    ]


@pytest.mark.parametrize(
    "top",
    [
        "Irradiance,800,Irradiance,500\nV,I,V,I",
        "V,I at 800 W/m2,V,I at 500 W/m2",
        "800 W/m²,,500 W/m²\nV,I,V,I",
    ],
)
def test_curves_side_by_side_keep_their_own_length_and_light(tmp_path, top):
    items = read(tmp_path, f"{top}\n{side_by_side(V3, I3, V, I)}")
    assert_curves(items, THREE, ONE)
    assert [sweep.irradiance for sweep in items] == [800, 500]


def test_a_short_curve_aligned_by_spaces_does_not_take_its_neighbour_s_points(tmp_path):
    rows = itertools.zip_longest(["V1", *V3], ["I1", *I3], ["V2", *V], ["I2", *I], fillvalue="")
    assert_curves(read(tmp_path, "".join("{:>10}{:>10}{:>10}{:>10}\n".format(*row) for row in rows)), THREE, ONE)


@pytest.mark.parametrize(
    "curves",
    [
        [ONE, (V2[::-1], I2[::-1]), THREE],
        [((V / 20).round(4), I * 0 + 0.001), ONE],
        [(V[::-1], I[::-1]), ((V[::-1] / 20).round(4), I * 0 + 0.001)],
    ],
    ids=["up and down in turn", "dawn", "dusk, falling"],
)
def test_sweeps_with_nothing_between_them_are_told_by_their_voltages(tmp_path, curves):
    assert_curves(read(tmp_path, "V,I\n" + "".join(lines("{v},{i}", *curve) for curve in curves)), *curves)


def test_an_unknown_column_that_may_hold_ids_gets_a_note(tmp_path, caplog):
    text = below("where,V,I\n", "a,{v},{i}", "b,{v},{i}")
    assert_curves(read(tmp_path, text), ONE, TWO)
    assert "--string-column" in caplog.text
    assert [sweep.string for sweep in read(tmp_path, text, string_column="where")] == ["a", "b"]


ORDERS = {
    "shuffled": np.random.default_rng(1).permutation(40),
    "there and back": np.r_[0:40, 39:-1:-1],
    "from the knee, both ways": np.r_[28:40, 0:28],
    "open circuit first": np.r_[39, 0:40],
    "one wild point": np.r_[0:30, 0, 30:40],
    "each point twice": np.repeat(np.arange(40), 2),
    "padded": np.r_[0:40, [0] * 20],
}


@pytest.mark.parametrize("order", ORDERS)
def test_one_sweep_in_an_odd_order_is_not_cut_up(tmp_path, order):
    curve = V[ORDERS[order]], I[ORDERS[order]]
    assert_curves(read(tmp_path, f"V,{joined(curve[0])}\nI,{joined(curve[1])}\n"), curve)
    assert_curves(read(tmp_path, "V,I\n" + lines("{v},{i}", *curve)), curve)


@pytest.mark.parametrize("order", ["shuffled", "there and back"])
@pytest.mark.parametrize("second", ["12:00:01", "12:01:00", "13:00:00"])
def test_times_tell_sweeps_apart_in_any_order_of_points(tmp_path, order, second):
    curves = [(v[ORDERS[order]], i[ORDERS[order]]) for v, i in (ONE, TWO)]
    text = lines("2026-06-15 12:00:00,{v},{i}", *curves[0]) + lines(f"2026-06-15 {second},{{v}},{{i}}", *curves[1])
    assert_curves(read(tmp_path, "time,V,I\n" + text), *curves)


def test_a_date_late_in_the_file_settles_the_order_of_day_and_month(tmp_path):
    days = [f"06/{day:02}/2026 {hour}:00" for day in range(1, 16) for hour in (11, 12)]
    items = read(tmp_path, "time,V,I\n" + "".join(lines(f"{day},{{v}},{{i}}") for day in days))
    assert [sweep.time for sweep in items[1::2]] == [NOON - 86400 * k for k in range(14, -1, -1)]


def test_rows_of_a_wide_table_may_be_empty_or_have_gaps(tmp_path):
    gappy = ["" if k % 3 == 1 else value for k, value in enumerate(I)]
    night, day = read(tmp_path, f"time,{joined(V)}\n2026-06-15 00:00{',' * 40}\n2026-06-15 12:00,{joined(gappy)}\n")
    assert (night.reason, night.time) == ("too_few_points", NOON - 43200)
    assert_curves([day], (V[np.arange(40) % 3 != 1], I[np.arange(40) % 3 != 1]))


def test_one_bad_sweep_does_not_cost_the_others(tmp_path):
    text = "string,V,I\n" + lines("a,{v},{i}") + lines("b,{v},?{i}") + lines("c,{v},{i}", *TWO)
    first, bad, last = read(tmp_path, text)
    assert_curves([first, last], ONE, TWO)
    assert (bad.string, bad.reason) == ("b", "malformed")


def test_a_sweep_past_the_limit_on_points_is_refused_and_the_next_is_read(tmp_path):
    text = "string,V,I\n" + "a,1.5,2.5\n" * 45_000 + lines("b,{v},{i}")
    large, small = read(tmp_path, text, limits=Limits(points=1000))
    assert (large.string, large.reason) == ("a", "too_large")
    assert_curves([small], ONE)


def test_sweeps_without_ids_come_out_whole_however_many_there_are(tmp_path):
    assert_curves(read(tmp_path, "V,I\n" + (lines("{v},{i}") + lines("{v},{i}", *THREE)) * 350), *[ONE, THREE] * 350)


def test_a_short_row_between_spaces_is_not_placed_silently(tmp_path, caplog):
    read(tmp_path, f"id {joined(V, ' ')}\na {joined(I, ' ')}\nb {joined(DIM[1][3:], ' ')}\n")
    assert "line 3 has fewer values than there are voltages" in caplog.text
