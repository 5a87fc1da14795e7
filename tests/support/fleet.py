"""One visit to an inverter, with the statistics of 25,000 real scans, drawn with pvlib and none of the product.

Against the median peer, real scans have quartiles of ±1.6 % in Isc, ±0.3 % in Voc and ±0.4 % in fill factor. Their 5th
and 95th percentiles are -11 and +10 %, -6 and +5 %, and -1.6 and +1.8 %. In 47 % of visits their lengths differ.
"""

import numpy as np
from pvlib.singlediode import bishop88
from scipy.optimize import brentq

_SHARES = np.interp(np.linspace(0.0, 1.0, 64), (0.0, 0.2, 0.45, 0.78, 1.0), (0.0, 0.55, 0.75, 0.85, 1.0))


def visit(seed, fault=None, size=0.0, *, count=None, before_padding=False, later=0):
    """The voltages and currents of each input. The first has the fault, which is added to its scan or to its string.

    Each `later` visit has other weather. As in the real fleet, little of a string's oddness lasts to the next.
    """
    random = np.random.default_rng([seed, 13])
    count = count or int(random.integers(7, 15))
    cells, amperes, celsius = random.choice([60, 72]), random.uniform(6.0, 12.0), random.uniform(25.0, 60.0)
    modules = np.full(count, random.integers(14, 27))
    if random.random() < 0.47:
        for _ in range(random.integers(1, 3)):
            modules += random.choice([-2, -1, -1, -1, -1, 1, 1, 1, 1, 2]) * (
                random.random(count) < random.uniform(0.15, 0.5)
            )
    # Most skies are steady. Under the others, each string has its own light; and some roofs face two ways.
    light = _sky(random, count)
    facing = np.exp(random.normal(0.0, 0.15) * (random.random() < 0.25) * (random.random(count) < 0.4))
    light *= facing
    ideality, ohms, unlike = random.uniform(1.0, 1.2), random.uniform(0.004, 0.006), random.lognormal(-0.3, 0.95)
    if later:
        random = np.random.default_rng([seed, 13, later])
        amperes, celsius = amperes * random.uniform(0.6, 1.1), random.uniform(15.0, 60.0)
        light, unlike = facing * _sky(random, count), random.lognormal(-0.3, 0.95)
    scans = []
    for k in range(count):
        knee = ideality * 8.617e-5 * (celsius + 273.15)
        voc = (0.66 - 0.002 * (celsius - 25.0)) * (1.0 + 0.0017 * random.standard_t(3))
        saturation, series = amperes * np.exp(-voc / knee), ohms * np.exp(0.025 * unlike * random.standard_t(4))
        i, v, _ = bishop88(np.linspace(-0.1, voc + 0.06, 600), amperes * light[k], saturation, series, 8.0, knee)
        lowest, end = random.uniform(0.52, 0.68), random.uniform(0.77, 0.81)
        shoulder = np.clip(0.035 + 0.003 * unlike * random.standard_t(4), 0.0, 0.1)
        i = i * (1.0 + shoulder * np.clip((end - v / voc) / (end - lowest), 0.0, 1.0))
        curve, harm = (v * cells * modules[k], i), (fault, size) if k == 0 else (None, 0.0)
        noise = random.normal(0.0, 0.0006 * amperes, 64)
        if before_padding:
            scans.append(_scanned(harmed(curve, *harm, modules[k]), lowest, noise))
        else:
            scans.append(harmed(_scanned(curve, lowest, noise), *harm, modules[k]))
    return [(np.round(v, 1)[::-1], np.round(i, 2)[::-1]) for v, i in scans]


def _sky(random, count):
    return np.exp(random.normal(0.0, min(0.018 * random.lognormal(0.0, 1.2), 0.2), count))


def _scanned(curve, lowest, noise):
    voltage = np.interp(0.0, -curve[1], curve[0]) * _SHARES
    current = np.interp(voltage, *curve) + noise
    current[-1] = 0.0
    return voltage, np.where(lowest > _SHARES, current[np.argmax(lowest <= _SHARES)], current)


def harmed(curve, fault, size, modules):
    """`size` is the share of the power that the fault costs."""
    if fault is None:
        return curve
    v, i = curve
    voc, isc = v[i >= 0.0].max(), i[v >= 0.0].max()
    # One module gives less current, and is bypassed above that; or as many as it takes.
    share = np.ceil(1.2 * size * modules) / modules
    harm = {
        "series_resistance": lambda x: (v - i * x * voc / isc, i),
        "shunt_resistance": lambda x: (v, i - v * x * isc / voc),
        "current_loss": lambda x: (v, i * (1.0 - x)),
        "voltage_loss": lambda x: (v * (1.0 - x), i),
        "mismatch": lambda x: (v - 1.04 * share * v * np.clip((i / isc - 1.0 + x) / 0.04, 0.0, 1.0), i),
    }[fault]
    return harm(brentq(lambda x: np.max(np.prod(harm(x), axis=0)) - (1.0 - size) * np.max(v * i), 0.0, 0.99))


def visits(seed, days, fault=None, size=0.0, *, since=0, until=None, place=0, count=8, start=1767268800.0):
    """Sweeps of one inverter on these days, in order, as the released simulator gives them.

    The string at `place` in the order of the scans has the fault from the visit `since` to the one before `until`.
    """
    sweeps = []
    for number, day in enumerate(days):
        harm = (fault, size) if since <= number < (until or len(days)) else (None, 0.0)
        curves = visit(seed, *harm, count=count, later=number + 1)
        curves.insert(place, curves.pop(0))
        time = start + 86400.0 * day
        sweeps += [(f"inv/s{k}", time + 20.0 * k, *curve, None, None, None) for k, curve in enumerate(curves)]
    return sweeps


def cut_flat(current, limit, under=0.0):
    """The current of a scan that met its instrument's limit. The point at the corner reads `under` it, as a share."""
    cut, over = np.minimum(current, round(limit, 2)), np.flatnonzero(current >= limit)
    if over.size:
        cut[over[-1] if current[0] > current[-1] else over[0]] = round(limit * (1.0 - under), 2)
    return cut


def ruled(voltage, current, knee, beyond):
    """A scan that runs in a straight line from `knee` of its Isc to a Voc that is too high by the share `beyond`."""
    top = np.argmax(np.where(current >= knee * current.max(), voltage, 0.0))
    along = (voltage - voltage[top]) / (voltage.max() - voltage[top])
    voltage = voltage + beyond * voltage.max() * np.maximum(along, 0.0)
    return voltage.round(1), np.where(along > 0.0, current[top] * (1.0 - along), current).round(2)


def inverter_scans(name, seed, days, faults=(), *, count=8, unused=4, start=1735732800.0):
    """Sweeps of `name`/pv1 and on, as an inverter reports them: `unused` further inputs read 0 V and 0 A.

    Each fault is (input, kind, share of the power, first visit, visit of the repair). It may be `no_output`, and
    `silent` leaves the scan out.
    """
    sweeps = []
    for number, day in enumerate(days):
        curves = visit(seed, count=count, later=number + 1) + [(np.zeros(64), np.zeros(64))] * unused
        for place, kind, size, since, until in faults:
            if since <= number < (until or len(days)):
                if kind in ("no_output", "silent"):
                    curves[place - 1] = (np.zeros(64), np.zeros(64)) if kind == "no_output" else None
                else:
                    v, i = harmed(tuple(each[::-1] for each in curves[place - 1]), kind, size, 20)
                    curves[place - 1] = np.round(v, 1)[::-1], np.round(i, 2)[::-1]
        time = start + 86400.0 * day
        sweeps += [(f"{name}/pv{k}", time + 20.0 * k, *curve) for k, curve in enumerate(curves, 1) if curve]
    return sweeps


def write_parquet(path, sweeps):
    """A row for each point, as a monitoring portal exports them."""
    import pyarrow
    import pyarrow.parquet

    sizes = [len(sweep[2]) for sweep in sweeps]
    places = np.repeat([sweep[0].split("/") for sweep in sweeps], sizes, axis=0)
    columns = dict(zip(("site", "inverter", "string"), places.T, strict=True))
    columns["time"] = np.repeat([sweep[1] for sweep in sweeps], sizes).astype("datetime64[s]")
    columns |= {name: np.concatenate([sweep[k] for sweep in sweeps]) for k, name in ((2, "voltage"), (3, "current"))}
    pyarrow.parquet.write_table(pyarrow.table(columns), path, compression="zstd")
    return path
