"""What each suspect is called, and where to look for it."""

from collections.abc import Sequence
from typing import NamedTuple


class Advice(NamedTuple):
    name: str
    check: str
    """Short enough for a row of a table."""
    look: str


ADVICE = {
    "connector": Advice(
        "a loose or corroded connector or fuse holder",
        "Check connectors and fuse holders",
        "Look for hot connectors and junction boxes with a thermal camera, under load. A hot joint can start a fire.",
    ),
    "ageing": Advice(
        "ageing (wear, LID, LeTID or a thin film's seasons)",
        "Compare the loss with the warranty",
        "Compare the loss with the modules' warranty, and have a few of them measured if it is beyond that.",
    ),
    "pid": Advice(
        "potential-induced degradation",
        "Check the insulation, and for PID",
        "Check the insulation and the earthing, and image the modules at the negative end by electroluminescence.",
    ),
    "cell_damage": Advice(
        "cracked or shunted cells",
        "Look for hot or cracked cells",
        "Look for hot cells with a thermal camera in sunshine, and for broken glass or snail trails.",
    ),
    "bypass_diode": Advice(
        "a shorted bypass diode or an open substring",
        "Check the bypass diodes",
        "Look for a warm junction box, or for a third of a module that is evenly warm.",
    ),
    "missing_module": Advice(
        "a module that is missing or bypassed",
        "Count the modules",
        "Count the modules, and look for one that is evenly warm.",
    ),
    "lost_parallel_string": Advice(
        "one of the parallel strings open, as from a blown fuse",
        "Check each parallel string's fuse",
        "Check the fuse of each string on this input, and compare their currents with a clamp meter.",
    ),
    "open_string": Advice(
        "a blown fuse, an open connector or isolator, or a lead off the tracer",
        "Check the fuse and the isolator",
        "Check the fuse and measure Voc at the combiner.",
    ),
    "inverter": Advice(
        "a tripped inverter or an open main isolator",
        "Check the inverter",
        "Read the inverter's fault log, and check the main isolator.",
    ),
    "shade": Advice(
        "shade from plants, structures, leaves or droppings",
        "Look for shade",
        "Look at the string in sunshine, at the hours when it shows.",
    ),
    "soiling": Advice(
        "dirt on the glass", "Check the glass for dirt", "Look at the glass and its lower edges, and clean it."
    ),
    "snow": Advice("snow", "Look for snow", "See whether snow lies on the modules."),
    "barrier": Advice(
        "a barrier at the cells' contacts",
        "Rule out shade, then trace each module",
        "Rule out shade, then trace the modules one by one.",
    ),
    "sensor": Advice("a wrong sensor", "Check the sensors", "Check the sensor's mounting, wiring and calibration."),
    "tracer": Advice("a fault of the tracer", "Check the tracer", "Check the tracer's leads and its range."),
}
_LOOKS = 2  # suspects: more would bury the likeliest


def advice(suspects: Sequence[str]) -> str:
    """Name the suspects, which come likeliest first, and say where to look."""
    names = "; ".join(ADVICE[suspect].name for suspect in suspects)
    return " ".join([f"Likely causes: {names}.", *(ADVICE[suspect].look for suspect in suspects[:_LOOKS])])
