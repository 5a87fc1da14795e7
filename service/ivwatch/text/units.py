"""The units that headings and options may name."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    quantity: str
    factor: float = 1.0  # to V, A, A/cm², W/m² or cm²
    scale: str = "C"  # of a temperature


VOLTAGE_UNITS = ("voltage",)
CURRENT_UNITS = ("current", "density")

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "milli": 1e-3, "mili": 1e-3, "u": 1e-6, "micro": 1e-6, "n": 1e-9, "p": 1e-12}
_AREAS = {"cm2": 1.0, "m2": 1e4, "mm2": 0.01, "sqcm": 1.0, "qcm": 1.0, "sqm": 1e4, "qm": 1e4}
_VOLTS = ("v", "volt", "volts", "voltios", "vdc")
_AMPERES = ("a", "amp", "amps", "ampere", "amperes", "amperios", "adc")
_TEMPERATURES = {"C": "c celsius centigrade", "K": "k kelvin", "F": "f fahrenheit"}
_OTHERS = "w mw kw uw wp watt watts ohm ohms ω kω kohm ohmcm2 ωcm2 % pct %rh hz nm m/s lux lx hpa wh kwh ah mah"
_DURATIONS = "s ms us sec secs seconds min h"


def _table() -> dict[str, Unit]:
    units = {name: Unit("other") for name in _OTHERS.split()} | {name: Unit("duration") for name in _DURATIONS.split()}
    for prefix, factor in _PREFIXES.items():
        units |= {prefix + name: Unit("voltage", factor) for name in _VOLTS if prefix not in ("n", "p")}
        units |= {prefix + name: Unit("current", factor) for name in _AMPERES if prefix != "k"}
        for area, size in _AREAS.items():
            units |= {prefix + name + area: Unit("density", factor / size) for name in ("a", "amp", "amps")}
            units[f"{prefix}w{area}"] = Unit("irradiance", factor * 1e4 / size)
    for scale, names in _TEMPERATURES.items():
        for degrees in ("", "deg", "degree", "degrees", "grad", "grados", "o"):
            units |= {degrees + name: Unit("temperature", scale=scale) for name in names.split()}
    del units["oc"], units["of"], units["ok"]  # open circuit, and two words
    units |= {name: Unit("area", size) for name, size in _AREAS.items()}
    units |= {"sun": Unit("irradiance", 1e3), "suns": Unit("irradiance", 1e3)}
    return {name.replace("/", ""): unit for name, unit in units.items()}


_UNITS = _table()
# Besides the degree sign and its look-alikes: what it becomes when read in the wrong code page.
_DEGREES = re.compile(r"Â?[°º˚ø¡∞\ufffd?]\s*(?=[CFKcfk]\b)|\bo(?=C\b)")
_POWER_OF_AREA = re.compile(r"(?<=m)(?:\^|\*\*)?\{?[-−]?[2ý\ufffd?]\}?$")


def unit_named(text: str) -> Unit | None:
    if len(text) > 24 or text.lower() in ("n/a", "n.a.", "n.a"):
        return None
    text = unicodedata.normalize("NFKC", _DEGREES.sub("deg", text).replace("Â", "")).strip().lower()
    text = _POWER_OF_AREA.sub("2", text.replace("μ", "u"))
    return _UNITS.get(re.sub(r"\bper\b|_per_|[\s/_.·*]", "", text))


def given_unit(text: str, quantities: tuple[str, ...]) -> Unit:
    """The unit in an option: its name, or a factor."""
    unit = unit_named(text)
    if unit is not None and unit.quantity in quantities:
        return unit
    try:
        if 1e-15 <= abs(float(text)) <= 1e15:
            return Unit(quantities[0], float(text))
    except ValueError:
        pass
    examples = "V, mV" if quantities == VOLTAGE_UNITS else "A, mA, uA, mA/cm2, A/m2"
    raise ValueError(f"{text!r} is not a unit of {quantities[0]}: write {examples} or a factor such as 0.01")
