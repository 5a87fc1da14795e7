"""The words that head columns and label metadata, in lower case and without accents."""

import re


def _any(words: str) -> re.Pattern[str]:
    return re.compile("|".join(words.split()))


_OF = r"(?:pv|dc|meas|mess|out|load|cell|mod|module|panel|string|raw|corr|stc|fwd|rev|for|light|dark|dut|set|ref|fit)?"

# In order of precedence: "cell temperature" is a temperature, and "string voltage" a voltage.
ROLES = {
    "jsc": _any("jsc"),
    "isc": _any("isc icc ik kurzschlussstrom"),
    "voc": _any("voc uoc vca leerlaufspannung"),
    "area": _any(r"area \w*flache superficie surface aperture"),
    "temperature": _any(r"\w*temperatur[ae]?s? \w*temp tc tm tcell tmod tmodule? tpanel tpv tback tbom modt 温度"),
    "irradiance": _any(
        r"irradian\w+ irrad irr irradiation irradiacion insolation radiation radiacion \w*strahlung\w* eclairement "
        r"irraggiamento g?poa gti [eg]eff 辐照度"
    ),
    "cells": _any("cells ncells ns zellen zellenzahl zellenanzahl celdas celulas cellules"),
    "time": _any(
        r"time times timestamps? datetime date ts tmst epoch \w*datum (?:uhr|mess)?zeit zeitstempel zeitpunkt fecha "
        r"hora tiempo heure 时间 日期"
    ),
    "density": _any(rf"j{_OF} density densidad densite stromdichte currentdensity 电流密度"),
    "current": _any(
        rf"i{_OF} currents? curr (?:photo|pv|dc)current \w*strom stromstarke corrientes? intensidad courant corrente "
        r"stroom prad amperage 电流 電流 ток"
    ),
    "voltage": _any(
        rf"[vu]{_OF} voltages? (?:pv|dc)voltage \w*spannung tension tensiones voltajes? tensao tensione voltagem "
        r"spanning napiecie potential potencial bias vbias ewe 电压 電圧 напряжение"
    ),
    "other": _any(
        r"p power potencia \w*leistung puissance potenza watts? ohms? r rs rsh rp resistance resistencia widerstand "
        r"ff fill eff efficiency pce humidity wind index idx point punto punkt row step count status comments? notes? "
        r"[pviuj](?:mpp?|max|min|peak) tamb tair ghi dni dhi wavelength type tipo typ elapsed 功率"
    ),
    "curve": _any(
        r"curve curva kurve kennlinie sweep barrido scan trace run measurement messung medicion medida test "
        r"direction richtung sentido cycle"
    ),
    "string": _any(
        r"site plant planta anlage inverter inv wechselrichter inversor sample probe muestra substrate combiner mppt "
        r"string strang cadena location module modul modulo panel device dispositivo cell zelle celda pixel channel "
        r"kanal canal name nombre id label serial sn esn input eingang entrada ingresso 组串 逆变器"
    ),
}

STRING_LEVEL = 3

# Where an id has several columns, they are joined in this order. Any other word comes after them.
LEVELS = (
    _any("site plant planta anlage"),
    _any("inverter inv wechselrichter inversor 逆变器 sample probe muestra substrate"),
    _any("combiner mppt"),
    _any("string strang cadena location 组串"),
)
INPUTS = _any("input eingang entrada ingresso")  # an inverter's, which comes after its name or serial number

_NO_READING = (
    r"std stdev stddev sd sigma dev deviation err error uncertainty unc delta limit limite compliance range bereich "
    r"rango start stop end step steps max min maximum minimum coeff? coefficient coeficiente \w*koeffizient factor "
    r"gain offset resolution accuracy nominal rated noct calibration cal fluctuation variation change drift "
    r"stability uniformity tolerance threshold \w*schwankung\w* \w*abweichung\w* fluctuacion variacion"
)
_REAR = r"rear back\w* ruck\w* trasera posterior\w* retro albedo"
_NOT_ON_THE_CURVE = (
    rf"{_NO_READING} mpp? peak sc oc short open cortocircuito abierto ref reference referencia \w*referenz"
)
_NOT_OF_THE_CURVE = _any(
    rf"{_NOT_ON_THE_CURVE} [viuj](?:ref|fit) monitor battery batt supply ac grid fit fitted model residual abs log"
)

# A word from here makes it something else: an ambient temperature, a voltage limit, the time of an export.
EXCLUDED = {
    "voltage": _any(rf"{_NOT_OF_THE_CURVE.pattern} shunt"),
    "current": _NOT_OF_THE_CURVE,
    "density": _any(rf"{_NOT_OF_THE_CURVE.pattern} power potencia"),
    "temperature": _any(
        rf"{_NO_READING} amb\w* air aire \w*luft\w* umgebung\w* aussen\w* room outdoor outside internal cpu board "
        r"inverter heatsink battery lamp colou?r dew stc ref\w* monitor pyr\w* "
        r"isc voc pmax pmpp?"
    ),
    "irradiance": _any(rf"{_NO_READING} ghi dni dhi horizontal diffuse direct {_REAR} stc correction"),
    "time": _any(
        r"export\w* print\w* report saved modified generated calibrat\w+ kalibrier\w+ install\w* manufactur\w+ zone "
        r"settling integration delay soak\w* dwell hold duration step format firmware received exposure "
        r"wait\w* stabili[sz]\w+ interval period \w*dauer duracion"
    ),
    "area": _any("ref reference"),
    "cells": _any("parallel paralelo per pro por area"),
    "isc": _any(rf"{_NO_READING} ref reference stc"),
    "jsc": _any(rf"{_NO_READING} ref reference stc"),
    "voc": _any(rf"{_NO_READING} ref reference stc"),
    "string": _any("model mfr manufacturer modules strings file operator user project per"),
}

# Among several columns or keys with one role, these come first and these last.
PREFERRED = _any(
    r"active mask aperture mod modul\w* cell zell\w* celda panel back "
    r"tc tm tcell tmod\w* g?poa plane meas measured measurement"
)
LESSER = _any(
    r"set [viu]set setpoint target source programmed soll model sensor end stop finish\w* total created [viu]?stc"
)

# With any word but these and the above, a time or a reading may be of something else, so the reader doubts it.
_PLAIN = (
    r"\d+ [a-z] avg average mean media approx\w* actual value wert valor before after first last data iv pv curve at "
    r"the la del"
)
PLAIN = {
    "irradiance": _any(
        rf"{_PLAIN} intensit\w+ intensidad illumination light suns? solar global tilted incident effective "
        r"array front\w* pyr\w* piranometro ref\w* monitor si level power lamp simulator input pin opc"
    ),
    "temperature": _any(
        rf"{_PLAIN} thermocouple termopar thermistor rtd pt tc probe bom backsheet rear surface celula modulo string "
        r"device dut sample substrate chuck stage junction operating deg degrees? opc"
    ),
    "time": _any(
        rf"{_PLAIN} and und et local utc gmt iso unix stamp start\w* begin inicio test run scan sweep trace sample "
        r"acqui\w+ record\w* log\w* mess\w* medi\w+ mesure misura prueba ensayo ora day hh mm ss dd yyyy"
    ),
}

# These are only what they seem with a unit of irradiance, or of temperature.
NEEDS_UNIT = _any("intensity intensitat intensidad illumination light sun suns")
IN_SUNS = _any(rf"{NEEDS_UNIT.pattern} level in")  # beside these the bare word is a unit
DEVICES = _any(r"\w*sensor\w* probe \w*fuhler sonda channel ch type model source mode control\w* thermocouple")
UNIT_WORDS = _any("units? einheit(?:en)? unidad(?:es)?")
FILLERS = _any("in en of de del")
WITH_IDS = _any("no nr num number nummer numero pv iv array solar under key code ident identifier kennung bezeichnung")
# A time in several columns.
_CALENDAR = "year yr jahr ano, month monat mes, day tag dia, hour hr stunde hora, minute min minuto, second sec"
CALENDAR = tuple(map(_any, _CALENDAR.split(",")))
TOTALS = frozenset(
    {"total", "totals", "sum", "summe", "gesamt", "suma", "mean", "average", "avg", "mittelwert", "promedio", "media"}
    | {"min", "max", "minimum", "maximum", "median", "stdev", "std", "subtotal", "grand total"}
)
