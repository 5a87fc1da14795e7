"""Tables of one curve: separators, numbers, headings, units, and what stands around them."""

import gzip

import numpy as np
import pytest

from tests.service.formats.samples import CELL_J, CELL_V, NOON, I, V, assert_curves, commas, lines, module, read

BODY = lines("{v},{i}")
PLAIN = "voltage_v,current_a\n" + BODY
HALVES = lines("{v},{i}", V[:20], I[:20]), lines("{v},{i}", V[20:], I[20:])

SAME_CURVE = {
    "plain": PLAIN,
    "semicolons": PLAIN.replace(",", ";"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", " "),
    "aligned": "Voltage (V)   Current (A)\n" + lines("{v:>11}   {i:>11}"),
    "spaces and long headings": "Point Module voltage (V) Current in mA\n" + lines("{n} {v} {ma}"),
    "spaces and units apart": "U / V I / mA\n" + lines("{v} {ma}"),
    "spaces and a row of units": "U I\nV mA\n" + lines("{v} {ma}"),
    "markdown": "| V | I |\n|---|---:|\n" + lines("| {v} | {i} |"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "decimal commas": "U;I\n" + commas(lines("{v};{i}")),
    "decimal commas and tabs": "U\tI\n" + commas(lines("{v}\t{i}")),
    "decimal commas and spaces": "U I\n" + commas(lines("{v} {i}")),
    "decimal commas in quotes": "U,I\n" + commas(lines('"{v}"|"{i}"')).replace("|", ","),
    "decimal commas and exponents": "U;I\n" + commas(lines("{v:.6E};{i:.6E}")),
    "thousands commas": "mV,mA\n" + lines('"{mv:,}","{ma:,}"'),
    "thousands points": "mV;mA\n" + lines("{mv:,};{ma:,}").translate(str.maketrans(".,", ",.")),
    "quotes": '"V","I"\n' + lines('"{v}","{i}"'),
    "whole lines in quotes": '"V,I"\n' + lines('"{v},{i}"'),
    "saved again with semicolons": "V,I;;\n" + lines("{v},{i};;"),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "trailing separators": "V,I,\n" + lines("{v},{i},") + ",,\n,,\n",
    "empty first column": ",,\n,V,I\n" + lines(",{v},{i}"),
    "plus signs": "V,I\n" + lines("{v:+.6E},{i:+.6E}"),
    "units in cells": "V,I\n" + lines("{v} V,{ma} mA"),
    "units in cells alone": lines("{ma}mA,{v}V"),
    "numpy comment": "# voltage current\n" + BODY,
    "numpy comment with commas": "# voltage (V),current (mA)\n" + lines("{v} {ma}"),
    "pandas index": ",V,I\n" + lines("{n},{v},{i}"),
    "R row names": '"V" "I"\n' + lines('"{n}" {v} {i}'),
    "row ids": "id,V,I\n" + lines("{n},{v},{i}"),
    "sample counter": "Sample,V,I\n" + lines("{n},{v},{i}"),
    "current first": "I,V\n" + lines("{i},{v}"),
    "IV Swinger 2": "Volts, Amps, Watts, Ohms\n" + lines("{v},{i},{p},inf"),
    "row of units": "Voltage,Current\nmV,mA\n" + lines("{mv},{ma}"),
    "row of units with gaps": "No,Voltage,Current\n-,,[mA]\n" + lines("{n},{v},{ma}"),
    "unknown names over units": "Jännite,Virta\nV,mA\n" + lines("{v},{ma}"),
    "group names": "Measured,,Derived\nV,I,P\n" + lines("{v},{i},{p}"),
    "heading on two lines": '"Voltage\n(V)","Current\n(mA)"\n' + lines("{v},{ma}"),
    "title": 'Current-voltage curve of a 6" module\n\n' + PLAIN,
    "title with voltage": "Voltage sweep\nV,I (mA)\n" + lines("{v},{ma}"),
    "title with an open quote": '"North roof\n' + PLAIN,
    "unit in the title": "All currents in mA\nV,I\n" + lines("{v},{ma}"),
    "units in the metadata": "Voltage unit,mV\nCurrent unit,mA\nV,I\n" + lines("{mv},{ma}"),
    "settings above": "Start voltage,Stop voltage,Current limit\n0,40,10\nVoltage,40\nCurrent,10\n\n" + PLAIN,
    "summary above": "Isc,Voc,Imp,Vmp\n7.99,37.5,7.4,30\n" + PLAIN,
    "summary below": PLAIN + "\nIsc,Voc\n7.99,37.5\n",
    "keys below": PLAIN + "Isc,7.99\nVoc,37.5\nEnd of file\n",
    "keys below a counter": "n,V,I\n" + lines("{n},{v},{i}") + "MPP,30.1,7.4\n",
    "total": "note,V,I\n" + lines(",{v},{i}") + "Total,750.2,280.3\n",
    "another table below": PLAIN + "\nTime (s),Power (W)\n" + lines("{n},{p}"),
    "another table above": "Wavelength (nm),EQE (%)\n" + lines("{n},{p}") + "\n" + PLAIN,
    "blank line within": "V,I\n" + "\n".join(HALVES),
    "remark within": "V,I\n" + "# range changed, sorry\n".join(HALVES),
    "set and measured": "V set,V meas,I meas\n" + lines("{n},{v},{i}"),
    "with deviations": "V,V std,I,I std,I fit,Ref current\n" + lines("{v},0.01,{i},0.02,{p},0.1"),
    "with key points": "Voc,Isc,V,I,Vmp,Imp\n" + lines("37.5,7.99,{v},{i},30,7.4"),
    "with a light sensor in mV": "Illumination (mV),V,I\n" + lines("5.{n},{v},{i}"),
    "in two units": "V (V),V (mV),I (A),I (mA)\n" + lines("{v},{mv},{i},{ma}"),
    "elapsed time": "Time (ms),V,I\n" + lines("{n}500,{v},{i}"),
    "time of each point": "Time,V,I\n" + lines("2026-06-15 12:00:{n:02},{v},{i}"),
    "clock ticking during the sweep": "Time,V,I\n" + lines("2026-06-15 12:00:0{s},{v},{i}", s=np.arange(40) // 14),
    "minute ticking during the sweep": "Time,V,I\n" + lines("2026-06-15 12:0{s},{v},{i}", s=np.arange(40) // 25),
    "units in columns": "Voltage,Unit,Current,Unit\n" + lines("{v},V,{ma},mA"),
    "units as words": lines("{v} V {ma} mA"),
    "units above the names": "mV,mA\nVoltage,Current\n" + lines("{mv},{ma}"),
    "a longer first row": "V I P Note\n" + lines("{v} {i} {p}  ").replace("  ", " 51.2 x y", 1),
    "metadata over bare units": "Module type,M60\nV,A\n" + BODY,
    "numbers over bare units": "Isc,7.99,8.1\nVOLTS,AMPS,WATTS\n" + lines("{v},{i},{p}"),
    "nanoamperes": "Voltage,Current\nV,nA\n" + lines("{v},{i}e9"),
    "no unit to give": "Voltage,Current\nV,n/a\n" + BODY,
    "full-width digits": PLAIN.replace("0.0,", "０．０,"),
    "an empty id column": "String,Date,V,I\n" + lines(",15 Jun 2026,{v},{i}"),
    "serial monitor": "Starting sweep\n" + lines("Voltage: {v} V, Current: {ma} mA") + "Done\n",
    "serial monitor, terse": lines("V={v} I={ma}mA P={p}"),
    "power monitor": "Bus Voltage (V),Shunt Voltage (mV),Load Voltage (V),Current (mA)\n" + lines("{v},{i},{v},{ma}"),
    "a word in each row": "SetupTitle, I/V Sweep\nDataName, V1, I1\n" + lines("DataValue, {v}, {i}"),
    "channels described above": "Channels\t2\nY_Unit_Label\tVolts\tAmps\nX0\t0.0\t0.0\nDelta_X\t1.0\t1.0\n"
    "***End_of_Header***\nX_Value\tVoltage\tCurrent\tComment\n" + lines("\t{v}\t{i}"),
    "many numbers above": "".join(f"Gain {k} is 1.5 or 2.5 here\n-\nnote\n" for k in range(70)) + PLAIN,
    "one id missing": "string,V,I\n" + lines("{s},{v},{i}", s=["roof"] * 20 + [""] + ["roof"] * 19),
}


@pytest.mark.parametrize("form", SAME_CURVE)
def test_an_ordinary_form_gives_the_same_curve(tmp_path, form):
    items = read(tmp_path, SAME_CURVE[form])
    assert_curves(items, (V, I))
    assert items[0].string == "roof"


@pytest.mark.parametrize(
    "content",
    [
        *("Tensión (V),Corriente (µA)\n".encode(page) for page in ("utf-8-sig", "cp1252")),
        "Tensión (V),Corriente (μA)\r\n".encode(),
    ],
)
def test_micro_is_read_in_each_spelling(tmp_path, content):
    assert_curves(read(tmp_path, content + lines("{v},{i}e6").encode()), (V, I))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, ending):
    text = "String;Süd\nTemperatur (°C);45,5\nSpannung [V];Strom [A]\n" + commas(lines("{v};{i}"))
    items = read(tmp_path, gzip.compress(text.replace("\n", ending).encode(encoding)), "roof.csv.gz")
    assert_curves(items, (V, I))
    assert (items[0].string, items[0].temperature) == ("Süd", 45.5)


@pytest.mark.parametrize(
    ("headings", "template"),
    [
        *((text, "{v},{i}") for text in (
            "V,I", "U,I", "v,i", "V,A", "Volts,Amps", "VOLTAGE,CURRENT", "Vpv,Ipv", "V_meas,I_meas", "Bias,Current",
            "Spannung,Strom", "Modulspannung U [V],Modulstrom I [A]", "Voltaje,Intensidad", "Tension,Courant",
            "Tensão (V),Corrente (A)", "电压(V),电流(A)", "Ch1 (V),Ch2 (A)", "V,I(V)", "Voltage..V.,Current..A.",
            "DC Voltage,DC Current", "pvVoltage,pvCurrent", "String voltage,String current", "Vd (V),Id (A)",
            "Potential/V,Current/A", "Voltage (Volts),Current (Amps)", "Напряжение,Ток", "Smu1.V[1],Smu1.I[1]",
        )),
        *((text, "{mv},{ma}") for text in (
            "mV,mA", "V [mV],I [mA]", "U/mV,I/mA", "U in mV,I in mA", "voltage_mV,current_mA", "voltage_mv,current_ma",
            "VoltagemV,CurrentmA", "Voltage(mV),Current(mA)", "millivolts,milliamps", "Ewe/mV,<I>/mA",
            "V (10^-3 V),I (x1e-3 A)", "V (mV DC),I (mA DC)", "Voltage mV 1,Current mA 1", "VOLTAGE MV,CURRENT MA",
            "V_mV,I_mA", "VmV,ImA", "vmv,ima", "Voltage-mV,Current-mA", "voltageMv,currentMa", "电压/mV,电流/mA",
        )),
    ],
)  # fmt: skip
def test_headings_give_columns_and_units(tmp_path, caplog, headings, template):
    assert_curves(read(tmp_path, f"{headings}\n{lines(template)}"), (V, I))
    assert caplog.text == ""


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        lines("{i} {v}"),
        lines("{n}\t{v}\t{i}"),
        lines("{v},{i},{p}"),
        "x,y\n" + BODY,
        "Voltage,series1\n" + BODY,
        "Voltage,a1,b1\n" + lines("{v},{i},{p}"),
        "x,Current\n" + BODY,
    ],
    ids=lambda content: content[:20],
)
def test_columns_without_a_known_heading_are_told_by_their_values_with_a_note(tmp_path, caplog, content):
    assert_curves(read(tmp_path, content), (V, I))
    assert "--voltage-column" in caplog.text


@pytest.mark.parametrize(
    "top",
    [
        "Area (cm2),0.25\nV,J (mA/cm2)",
        "Area: 25 mm²\nV,J [mA cm-2]",
        "# Device area = 0.25 cm^2\nVoltage,Current density (mA/cm^2)",
        "Area,cm2,0.25\nV,J_mA_cm2",
        "Area,0.25,cm2\nV,J",
        "Zellfläche [m²],2.5e-5\nU (V),Stromdichte (mA/cm²)",
        "Name,Area (cm2),Temperature (C)\na1,0.25,25\nV,J (mA·cm⁻²)",
        "Active area: 0.25 cm2 (mask)\nV,J (mA/cm2)",
        "Area (cm2),0.25\nJsc (mA/cm2),33\nVoltage,Current1",
    ],
)
def test_a_density_is_multiplied_by_the_area_that_the_file_states(tmp_path, top):
    assert_curves(read(tmp_path, f"{top}\n{lines('{v},{i}', CELL_V, CELL_J)}"), (CELL_V, CELL_J * 0.25e-3))


def test_an_area_may_have_a_column(tmp_path):
    text = "V,J (mA/cm2),Area (cm2)\n" + lines("{v},{i},0.25", CELL_V, CELL_J)
    assert_curves(read(tmp_path, text), (CELL_V, CELL_J * 0.25e-3))


def test_a_density_without_an_area_is_read_for_one_square_centimetre_with_a_note(tmp_path, caplog):
    text = "V,J (mA/cm²)\n" + lines("{v},{i}", CELL_V, CELL_J)
    assert_curves(read(tmp_path, text, area=0.3), (CELL_V, CELL_J * 0.3e-3))
    assert caplog.text == ""
    assert_curves(read(tmp_path, text), (CELL_V, CELL_J * 1e-3))
    assert "--area" in caplog.text


def test_missing_units_follow_the_isc_and_voc_that_the_file_states(tmp_path, caplog):
    assert_curves(read(tmp_path, "Isc (A),7.99\nVoc (V),37.5\nV,I\n" + lines("{mv},{ma}")), (V, I))
    assert "taken as mV" in caplog.text
    assert "taken as mA" in caplog.text


def test_a_stated_isc_that_contradicts_the_heading_gets_a_note(tmp_path, caplog):
    read(tmp_path, "Isc (A),7.99\nV,I (A)\n" + lines("{v},{ma}"))
    assert "thousandfold" in caplog.text


def beside(template, *rows):
    return lines(template, side=[*rows, *[","] * (len(V) - len(rows))])


CONDITIONS = {
    "keys above": "Date,2026-06-15\nTime,12:00:00\nIrradiance (W/m2),812\nModule temperature (C),47.5\nCells,60\n"
    + PLAIN,
    "comments": "# time: 2026-06-15T14:00:00+02:00\n# irradiance = 812 W/m2\n# T = 47.5 °C\n# cells_in_series: 60\n"
    + PLAIN,
    "one line": "15.06.2026 12:00\nG=812 W/m2 Tmod=47.5 Ns=60\n" + PLAIN.replace(",", "\t"),
    "spaces": "Date: 15 Jun 2026 12:00\nIrradiance 812 W/m2\nTemperature   47.5\nCells = 60\n"
    + PLAIN.replace(",", " "),
    "other units": "Timestamp,1781524800\nIntensity (mW/cm2),81.2\nTemperature (K),320.65\nCells,60\n" + PLAIN,
    "German": "Messdatum;15.06.2026\nUhrzeit;12:00\nEinstrahlung;812 W/m²\nUmgebungstemperatur;20\n"
    "Modultemperatur;47,5 °C\nZellen;60\nU;I\n" + commas(lines("{v};{i}")),
    "Spanish": "Fecha,Hora,Irradiancia,Temperatura,Celdas\n15/06/2026,12:00,812,47.5,60\nTensión,Corriente\n" + BODY,
    "distractions": "Exported,2026-09-01\nCalibration date,2025-01-01\nSettling time (ms),20\nAmbient temperature,20\n"
    "Temperature coefficient (%/K),-0.4\nGHI,700\nTime,2026-06-15 12:00\nPOA,812\nCell temp,47.5\nCells,60\n" + PLAIN,
    "beside": "V,I,,Cells,60\n" + beside("{v},{i},,{side}", "Date,2026-06-15 12:00", "Irradiance,812", "Temp,47.5"),
    "beside, headed like a column": "V,I,,Temperature,47.5\n"
    + beside("{v},{i},,{side}", "Date,2026-06-15 12:00", "Irradiance,812", "Cells,60"),
    "on the left": "Key,Value,V,I\n"
    + beside("{side},{v},{i}", "Date,2026-06-15 12:00", "Irradiance,812", "Temp,47.5", "Cells,60"),
    "values before keys": "V,I,Param,Descr\n"
    + beside("{v},{i},{side}", "2026-06-15 12:00,Date", "812,Irradiance", "47.5,Temp", "60,Cells"),
    "below": PLAIN + "\nTime,2026-06-15 12:00\nIrradiance,812\nTemperature,47.5\nCells,60\n",
    "columns": "Date,Time,GHI,POA,T amb,T module,Ns,V,I\n" + lines("2026-06-15,12:00,700,812,20,47.5,60,{v},{i}"),
    "columns with one value": "V,I,G,T (°F),cells,ts\n" + beside("{v},{i},{side}", "812,117.5,60,1781524800000"),
    "calendar": "Year,Month,Day,Hour,Minute,E eff,T mod,Ns,V,I\n" + lines("2026,6,15,12,0,812,47.5,60,{v},{i}"),
    "letters": "t,G,T,Ns,V,I\n" + lines("1781524800,812,47.5,60,{v},{i}"),
    "spreadsheet days": "time,V,I,irradiance_w_m2,temperature_c,cells_in_series\n"
    + lines("46188.5,{v},{i},812,47.5,60"),
}


@pytest.mark.parametrize("form", CONDITIONS)
def test_time_and_weather_are_found_wherever_they_stand(tmp_path, form):
    items = read(tmp_path, CONDITIONS[form])
    assert_curves(items, (V, I))
    sweep = items[0]
    assert (sweep.string, sweep.time, sweep.cells_in_series) == ("roof", NOON, 60)
    assert (sweep.irradiance, sweep.temperature) == pytest.approx((812, 47.5))


def test_a_file_laid_out_as_solmetric_describes_is_read(tmp_path):
    top = (
        "Report Date,9/20/2026\nMeasurement Date,6/15/2026\nMeasurement Time,5:00:00 AM (GMT-7)\nProject File,x.pvapx\n"
        'Array Location,"Inverter1-Combiner2-String3"\nModule Model,M-60\n,MEASUREMENTS,MODEL PREDICTIONS\n'
        "Pmax,222,230\nVmpp,30,31\nImpp,7.4,7.5\nVoc,37.5,38\nIsc,7.99,8.1\n"
        "Irradiance used in model (W/m^2),800\nCell Temperature used in model (Deg C),50\nIrradiance (W/m^2),812\n"
        "Temperature Thermocouple 1 (Deg C),47.5\nTemperature Thermocouple 2 (Deg C),=NA()\n\nIV Measurements:\n"
    )
    items = read(tmp_path, top + "VOLTS,AMPS,WATTS\n" + lines("{v},{i},{p}"))
    assert_curves(items, (V, I))
    assert items[0][:2] + items[0][4:] == ("Inverter1-Combiner2-String3", NOON, 812, 47.5, None)


@pytest.mark.parametrize("gap", ["", "NaN", "n/a", "#N/A", "=NA()", "-", "-9999", "null"])
def test_a_missing_reading_costs_only_its_point(tmp_path, gap):
    current = [gap if k in (0, 7) else value for k, value in enumerate(I)]
    voltage = [gap if k == 20 else value for k, value in enumerate(V)]
    kept = np.delete(np.arange(40), [0, 7, 20])
    assert_curves(read(tmp_path, "V,I\n" + lines("{x},{y}", x=voltage, y=current)), (V[kept], I[kept]))


@pytest.mark.parametrize("spoilt", ["{v},about {i}", "about {v},{i}"])
@pytest.mark.parametrize("k", [0, 10])
def test_a_spoilt_cell_is_left_out_with_a_note_that_names_its_line(tmp_path, caplog, spoilt, k):
    rows = PLAIN.splitlines()
    rows[k + 1] = spoilt.format(v=V[k], i=I[k])
    assert_curves(read(tmp_path, "\n".join(rows)), (np.delete(V, k), np.delete(I, k)))
    assert f"line {k + 2}" in caplog.text


WHOLE_MV, WHOLE_MA = (np.round(1e3 * values).astype(int) for values in module(points=60))

REFUSED = {
    "": "empty",
    "V,I\n": "no readings",
    "Dear all,\nthe curves follow next week.\n": "no table",
    "V,P (W)\n" + lines("{v},{p}"): "--current-column",
    "a,b,c\n" + lines("{v},{i},1{n}.{n}"): "--voltage-column",
    "V1,V2,I\n" + lines("{v},{p},{i}"): "--voltage-column",
    "V,I\n" + commas(lines("{v},{i}")): "semicolons",
    "V,I\n" + lines("{v},x{i}"): "line 6",
    "mV;mA\n" + lines("{v:,};{i:,}", WHOLE_MV, WHOLE_MA): "--decimal",
    "Date,01/02/2026\n" + PLAIN: "--date-order",
    "time,V,I\n" + lines("yesterday,{v},{i}"): "not a time",
    "time,V,I\n" + lines("1.78152E+12,{v},{i}"): "rounded",
    "\x89PNG\r\n\x1a\n" + "\x01\x02\x03\x04" * 99: "not text",
}


@pytest.mark.parametrize("content", REFUSED, ids=REFUSED.values())
def test_what_is_ambiguous_or_no_curve_is_refused_with_the_cause(tmp_path, content):
    (refusal,) = read(tmp_path, content)
    assert refusal.reason == "malformed"
    assert "roof.csv" in refusal.message
    assert REFUSED[content] in refusal.message


def test_options_resolve_each_ambiguity(tmp_path):
    text = "mV;mA\n" + lines("{v:,};{i:,}", WHOLE_MV, WHOLE_MA)
    assert_curves(read(tmp_path, text, decimal="."), (WHOLE_MV / 1e3, WHOLE_MA / 1e3))
    text = "a,b,c\n" + lines("1{n}.{n},{ma},{v}")
    assert_curves(read(tmp_path, text, voltage_column="C", current_columns=("2",), current_unit="mA"), (V, I))
    assert_curves(read(tmp_path, text[6:], voltage_column="3", current_columns=("2",), current_unit="0.001"), (V, I))
    assert_curves(read(tmp_path, "V1,V2,I\n" + lines("{v},{p},{i}"), voltage_column="V1"), (V, I))
    (sweep,) = read(tmp_path, "Date,06/07/2026 14:00\n" + PLAIN, date_order="mdy", timezone="Europe/Madrid")
    assert sweep.time == NOON - 8 * 86400
    (sweep,) = read(tmp_path, ("String,Юг\n" + PLAIN).encode("cp1251"), encoding="cp1251")
    assert sweep.string == "Юг"


def test_options_override_the_file(tmp_path):
    (sweep,) = read(tmp_path, CONDITIONS["keys above"], cells=72, temperature=0.0, irradiance=5.0, string="s1")
    assert (sweep.string, sweep.cells_in_series, sweep.temperature, sweep.irradiance) == ("s1", 72, 0.0, 5.0)


def test_an_option_that_names_no_column_is_told_what_there_is(tmp_path):
    (refusal,) = read(tmp_path, PLAIN, voltage_column="volts")
    assert "'volts'" in refusal.message
    assert "'voltage_v', 'current_a'" in refusal.message


def test_an_ambiguous_date_does_not_stop_a_reader_that_needs_no_time(tmp_path, caplog):
    (sweep,) = read(tmp_path, "Date,01/02/2026\n" + PLAIN, needs_time=False)
    assert sweep.time is None
    assert "--date-order" in caplog.text
