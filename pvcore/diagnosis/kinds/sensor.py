"""A sensor that is dead, or disagrees with the curves. The witness names the sensor and how it has failed."""

from pvcore.diagnosis.kinds.kind import Change, Kind, percent

_REBASELINE = "If it has been replaced, rebaseline the string."
_UNITS = {"temperature": "°C", "irradiance": "W/m²"}


def _words(change: Change) -> tuple[str, str]:
    name, _, failure = change.witness.partition(" ")
    if failure:
        fault = "is stuck at" if failure == "frozen" else "is impossible beside these curves:"
        return (
            f"The {name} reading {fault} {change.now:.4g} {_UNITS[name]}. "
            "The string is tracked without it, less surely.",
            "Check the sensor, its wiring and its unit.",
        )
    if name == "temperature":
        side = "high" if change.now > 0.0 else "low"
        return (
            f"The temperature reads {abs(change.now):.0f} K too {side} for the curves.",
            f"Check that the sensor is still stuck to the module. {_REBASELINE}",
        )
    return (
        f"The irradiance reads {percent(1.0 / change.ratio)} too low for the curves.",
        f"Check the sensor for dirt, shade and tilt. {_REBASELINE} "
        "Do so too if the modules were dirty when the baseline was learnt.",
    )


KIND = Kind(
    "Sensor",
    "A sensor disagrees with the curves",
    "Check the sensors and the glass",
    ("sensor",),
    lambda change: _words(change)[0],
    lambda change: _words(change)[1],
)
