"""What each hypothesis means on the roof: the sentence that reports it, and the suspects that fit its size."""

import math

from pvcore.diagnosis.expectation import LARGEST_MODULE, SMALLEST_MODULE, Expectation, Layout
from pvcore.diagnosis.explanation.hypotheses import DEEPEST_DIRT, LEAKY_IDEALITY

_SUBSTRING = 13.0  # V, of 20 to 24 silicon cells
_WHOLE = 0.035  # of the current: how near a loss must be to that of whole parallel strings

_ODDS = {
    "less_light": {"soiling": 0.6, "shade": 0.15, "snow": 0.05, "ageing": 0.1},
    "series_resistance": {"connector": 0.8, "cell_damage": 0.12, "ageing": 0.08},
    "branch_resistance": {"connector": 0.9, "ageing": 0.03, "cell_damage": 0.07},
    "shunt": {"pid": 0.5, "cell_damage": 0.35, "soiling": 0.08, "ageing": 0.07},
    "recombination": {"cell_damage": 0.4, "pid": 0.35, "ageing": 0.25},
    "rounder_knee": {"cell_damage": 0.45, "pid": 0.3, "ageing": 0.25},
    "barrier": {"barrier": 0.75, "shade": 0.15, "connector": 0.1},
    "wrong_thermometer": {"sensor": 1.0},
    "wrong_pyranometer": {"sensor": 0.9, "tracer": 0.1},
    "unexplained": {"shade": 0.45, "cell_damage": 0.3, "tracer": 0.12, "soiling": 0.08, "snow": 0.05},
}


def suspect_odds(name: str, sizes: dict[str, float], expected: Expectation) -> dict[str, float]:
    """Rough odds, from how often each fault is met and whether it makes a change of this size."""
    match name:
        case "less_light" | "lost_parallel_string":
            odds = _ODDS["less_light"] | ({"sensor": 0.2} if expected.by_pyranometer else {})
            if _strings_lost(sizes["current_loss"], expected.layout):
                # Less light would also lower Voc, and would leave Rs alone.
                if name == "less_light":
                    return odds | {"lost_parallel_string": 0.3}
                return odds | {"lost_parallel_string": 5.0, "shade": 2.0}  # a half-cut module is two halves in parallel
            return odds
        case "lost_substrings" | "branch_substrings":
            whole = _whole_modules(sizes, expected.layout)
            modules = {"missing_module": 0.6, "bypass_diode": 0.3} if whole else {"bypass_diode": 0.8}
            slight = {"ageing": 0.08, "pid": 0.06} if sizes["voltage_share"] < 0.1 else {"pid": 0.04}
            # One substring of a long string is so little that wear or a warmer roof could take as much.
            return {"missing_module": 0.1 * (sizes["volts"] > SMALLEST_MODULE)} | modules | slight
        case "leaky_modules":
            # PID takes whole modules, at a high voltage to earth.
            pid = 0.6 if sizes["volts"] > SMALLEST_MODULE else 0.15
            return {"pid": pid, "cell_damage": 0.9 - pid, "shade": 0.1}
        case "dirt_band":
            dirt = 0.6 if sizes["current_loss"] < DEEPEST_DIRT else 0.1
            # A broken cell in each substring of one module is as likely as dirt. In a whole string's, it is not.
            cells = 0.6 if expected.outline.voc < LARGEST_MODULE else 0.1
            return {"soiling": dirt, "shade": 0.8 - dirt, "snow": 0.2 - 0.2 * dirt, "cell_damage": cells}
        case "weak_group" | "second_weak_group":
            few, deep = sizes["volts"] < 3.5 * _SUBSTRING, sizes["current_loss"] > 0.55
            cells = 0.5 if few and not deep else 0.25 if few or not deep else 0.1
            # On modules in landscape, a band of dirt lies along one substring of each.
            band = abs(sizes["voltage_share"] - 1.0 / 3.0) < 0.08 and not few and sizes["current_loss"] < DEEPEST_DIRT
            snow = 0.18 if deep and not few else 0.09
            return {"shade": 0.85 - cells, "cell_damage": cells, "soiling": 0.4 if band else 0.08, "snow": snow}
    return _ODDS[name]


def describe(name: str, sizes: dict[str, float], expected: Expectation) -> str:
    layout = expected.layout
    lost = _percent(sizes.get("current_loss", 0.0))
    match name:
        case "less_light" | "lost_parallel_string":
            strings = _strings_lost(sizes["current_loss"], layout) if name == "lost_parallel_string" else None
            if strings:
                return f"The current is {lost} low and Voc is not, as when {strings} parallel strings is open."
            return f"The current is {lost} low, in all the cells alike."
        case "lost_substrings":
            low = f"Voc is {_percent(sizes['voltage_share'])} ({sizes['volts']:.3g} V) low"
            return f"{low}, as if {_part(sizes, layout)} gave nothing." if layout.substrings else f"{low}."
        case "branch_substrings":
            return f"One of the parallel strings has about {sizes['volts']:.0f} V less than the rest."
        case "series_resistance":
            return f"There is {_ohms(sizes)} more resistance in series."
        case "branch_resistance":
            return f"The curve bends as if one of parallel strings had {_ohms(sizes)} more resistance in series."
        case "shunt":
            return f"The plateau slopes as if {_ohms(sizes)} lay across the string."
        case "leaky_modules":
            return f"About {_percent(sizes['voltage_share'], 0)} of the string leaks current, and the rest does not."
        case "recombination" if sizes["ideality_ratio"] > LEAKY_IDEALITY:
            return "The cells leak current, and the more so near the knee."
        case "recombination":
            return "The knee is rounder and Voc a little lower, as from more recombination in the cells."
        case "rounder_knee":
            return f"The knee is rounder: the ideality is {_percent(sizes['ideality_ratio'] - 1.0, 0)} higher."
        case "weak_group":
            part = _part(sizes, layout)
            return f"The curve has a step: there is {_percent(sizes['current_loss'], 0)} less current in {part}."
        case "dirt_band":
            return f"A few cells of every module give {lost} less current, as under a band of dirt or a row's shadow."
        case "barrier":
            return "The curve has a kink near Voc."
        case "wrong_thermometer":
            kelvin = sizes["kelvin"]
            return f"The temperature reads {abs(kelvin):.0f} K too {'low' if kelvin > 0.0 else 'high'} for the curve."
        case "wrong_pyranometer":
            return f"The irradiance reads {_percent(1.0 - 1.0 / sizes['light'])} too low for the curve."
    return "The curve has a shape that no few simple faults explain, as from uneven shade or damage in many places."


def _strings_lost(loss: float, layout: Layout) -> str | None:
    """Such as "1 of 2", if the loss is that of whole strings."""
    for count in (layout.parallel,) if layout.parallel else (2, 3):
        lost = round(loss * count)
        if 0 < lost < count and abs(loss - lost / count) < _WHOLE + 0.05 * (1.0 - loss):
            return f"{lost} of {count}"
    return None


def _whole_modules(sizes: dict[str, float], layout: Layout) -> bool:
    if not layout.modules:
        return sizes["volts"] > SMALLEST_MODULE
    modules = sizes["voltage_share"] * layout.modules
    return modules > 0.5 and abs(modules - round(modules)) < 1.0 / 6.0  # half of a substring


def _part(sizes: dict[str, float], layout: Layout) -> str:
    if layout.substrings:
        count = max(round(sizes["voltage_share"] * layout.substrings), 1)
        return f"{'one substring' if count == 1 else f'{count} substrings'} of {layout.substrings}"
    return f"about {_percent(sizes['voltage_share'], 0)} of the string ({sizes['volts']:.3g} V)"


def _ohms(sizes: dict[str, float]) -> str:
    ohms = sizes["ohms"]
    return f"{ohms:.2g} Ω" if ohms < 99.0 else f"{round(ohms, 1 - int(math.log10(ohms))):,.0f} Ω"


def _percent(share: float, decimals: int = 1) -> str:
    return f"{100 * share:.{decimals}f} %"
