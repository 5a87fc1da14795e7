"""Constants, and what may be assumed of a device that says nothing about itself."""

BOLTZMANN_VOLTS_PER_KELVIN = 1.380649e-23 / 1.602176634e-19
ZERO_CELSIUS = 273.15
REFERENCE_TEMPERATURE = 25.0  # °C
REFERENCE_KELVIN = REFERENCE_TEMPERATURE + ZERO_CELSIUS
REFERENCE_IRRADIANCE = 1000.0  # W/m²
POSSIBLE_TEMPERATURES = (-80.0, 150.0)  # °C; beyond these the sensor is dead, or reads in kelvin
MAX_IRRADIANCE = 2000.0  # W/m²; more than the sun gives, even at the edge of a cloud
SILICON_BAND_GAP = 1.206  # eV, extrapolated to 0 K

_SILICON_VOC = 0.63  # V, for one cell at reference conditions
_SILICON_VOC_PER_KELVIN = -0.0021
_LARGEST_CELL_VOC = 1.3  # V; thin-film and perovskite cells reach about twice silicon's


def is_possible_temperature(celsius: float) -> bool:
    return POSSIBLE_TEMPERATURES[0] <= celsius <= POSSIBLE_TEMPERATURES[1]


def thermal_voltage(temperature: float) -> float:
    """kT/q in volts, for a temperature in °C."""
    return BOLTZMANN_VOLTS_PER_KELVIN * (temperature + ZERO_CELSIUS)


def check_conditions(irradiance: float, temperature: float, least: float = 0.0) -> None:
    """Raises `ValueError` unless the W/m² and °C could be true, with more light than `least`."""
    if not least < irradiance <= MAX_IRRADIANCE:
        raise ValueError(f"the irradiance must be over {least:g} and up to {MAX_IRRADIANCE:g} W/m², not {irradiance:g}")
    coldest, hottest = POSSIBLE_TEMPERATURES
    if not coldest <= temperature <= hottest:
        raise ValueError(f"the temperature must be from {coldest:g} to {hottest:g} °C, not {temperature:g}")


def estimate_cells(voc: float, temperature: float = REFERENCE_TEMPERATURE) -> int:
    """The number of silicon cells in series that gives this Voc, to about 15 %."""
    if voc < _LARGEST_CELL_VOC:
        return 1
    return round(voc / (_SILICON_VOC + _SILICON_VOC_PER_KELVIN * (temperature - REFERENCE_TEMPERATURE)))
