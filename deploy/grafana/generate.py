"""Write the three dashboards: `make dashboards`, or `python -m deploy.grafana.generate [FOLDER]`."""

import sys
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import Row
from grafana_foundation_sdk.cog.encoder import JSONEncoder

from deploy.grafana import panels
from deploy.grafana.panels import CRITICAL, GOOD, LOSS_COLOURS, WARNING, graph, listing, number

_WORST = 25
_CIRCUIT = (
    ("Series resistance", "series_resistance_ohms", "ohm"),
    ("Shunt resistance", "shunt_resistance_ohms", "ohm"),
    ("Ideality", "ideality", "none"),
)
_PARTS = {"photocurrent": "Current", "voc": "Voltage", "fill_factor": "Fill factor"}
_RATE_NOTE = (
    "A rate needs about six months of sweeps, and metrics.detail. The current rests on the pyranometer and the "
    "voltage on the thermometer. Sudden steps and repaired faults are left out."
)


# Backfilled history has one sample for each sweep or day, which a plain selector would miss at most steps. It may
# also lack the job and instance labels, so every query aggregates those away.
def _measured(selector, by="string"):
    return f"max by ({by}) (last_over_time({selector}[$__rate_interval]))"


def _daily(selector, by="string"):
    return f"max by ({by}) (last_over_time({selector}[26h]))"


def _severity(series, by):
    """2 while a critical alert is raised, and 1 for a warning."""
    critical, warning = (series("alert", f'severity="{severity}"') for severity in ("critical", "warning"))
    return f"max by ({by}) (2 * max_over_time({critical}[1h]) or max_over_time({warning}[1h]))"


def _selectors(matcher):
    return lambda name, *more: f"ivwatch_string_{name}{{{', '.join([matcher, *more])}}}"


def plant():
    series = _selectors('string=~"$strings"')
    loss, watts, alert = series("total_power_loss_ratio"), series("power_loss_watts"), series("alert")
    baseline_power = series("max_power_watts", 'at="baseline"')
    lost = f"({loss} * on (job, instance, string) {baseline_power})"
    worst = f"topk({_WORST}, max by (string) ({loss}))"

    def of_worst(expression):
        return f"max by (string) ({expression}) and on (string) {worst}"

    def drift(parameter):
        return of_worst(series("drift_ratio", f'parameter="{parameter}"'))

    def worth(name):
        """Currencies are never added."""
        join = "* on (job, instance, string) group_left (currency)"
        return f"sum by (currency) ({series(name)} {join} {series('place_info')})"

    def alerting(severity):
        return "count(count by (string) (" + series("alert", f'severity="{severity}"') + ")) or vector(0)"

    worst_columns = [
        ("Power lost", worst, "percentunit"),
        ("Watts", of_worst(lost), "watt"),
        ("kWh a year", of_worst(series("yearly_loss_kwh")), "none"),
        ("Rs drift", drift("resistance_series"), "percentunit"),
        ("Rsh drift", drift("resistance_shunt"), "percentunit"),
        ("Ideality drift", drift("ideality"), "percentunit"),
    ]

    def yearly_loss(parameter, bound=None):
        """A loss is a negative rate, so its least is the rate's upper bound."""
        name, more = ("annual_drift_bound_ratio", [f'bound="{bound}"']) if bound else ("annual_drift_ratio", [])
        return "-max by (string) (" + series(name, f'parameter="{parameter}"', *more) + ")"

    fastest = f"topk({_WORST}, {yearly_loss('pmp')})"
    beside = {"At least": yearly_loss("pmp", "upper"), "At most": yearly_loss("pmp", "lower")}
    beside |= {title: yearly_loss(part) for part, title in _PARTS.items()}
    ageing_columns = [("Power lost a year", fastest, "percentunit")]
    ageing_columns += [(title, f"{each} and on (string) {fastest}", "percentunit") for title, each in beside.items()]
    start = series("alert_start_timestamp_seconds")
    since = f"1000 * max by (string, kind, severity) ({alert} * ignoring (severity) group_left () {start})"
    by_cause = f"sum by (cause) ({_daily(watts, 'string, cause')})"
    board = panels.board("plant", "plant", "90d").with_variable(panels.pattern("strings", "Strings (regex)"))
    return board, [
        number("Strings", f"count({series('tracking')})"),
        number("Still learning", f"count({series('tracking')} == 0) or vector(0)"),
        number("With a warning", alerting("warning"), colours=[(None, GOOD), (1, WARNING)]),
        number("With a critical alert", alerting("critical"), colours=[(None, GOOD), (1, CRITICAL)]),
        number("Power lost", f"sum({lost}) / sum({baseline_power})", "percentunit", LOSS_COLOURS),
        number("Power lost in full sun", f"sum({lost})", "watt"),
        number("Energy lost since the baselines", f"sum({series('energy_lost_kwh')})", "kwatth", width=6),
        number("Its worth at the tariff", worth("money_lost"), width=6, legend="{{currency}}"),
        number("A year of the raised faults", f"sum({series('alert_yearly_loss_kwh')})", "kwatth", width=6),
        number("A year of all losses, at the tariff", worth("yearly_cost"), width=6, legend="{{currency}}"),
        listing(f"The {_WORST} worst strings", worst_columns, 14, colours=LOSS_COLOURS),
        listing("Alerts", [("Raised", since, "dateTimeFromNow")], 10).no_value("No alerts"),
        panels.bars("Power lost by cause", "{{cause}}", f"sort_desc(sum by (cause) ({watts}))", "watt", 8),
        graph("Power lost by cause, in full sun", {"{{cause}}": by_cause}, "watt", 16, stacked=True),
        listing(f"Degradation: the {_WORST} fastest strings, with 95 % intervals", ageing_columns, 24)
        .description(_RATE_NOTE)
        .no_value("No rate yet"),
        panels.timeline("Alerts over time", "{{string}} {{kind}}", _severity(series, "string, kind"), 24),
    ]


def string():
    series = _selectors('string="$string"')

    def at(name, where):
        """A legend and its query. Richer models have several idealities."""
        by, legend = ("diode", where + ", diode {{diode}}") if name == "ideality" else ("string", where)
        return {legend: (_measured if where == "measured" else _daily)(series(name, f'at="{where}"'), by)}

    def over_time(title, name, unit):
        note = "Dots are fits in the weather of their sweep. Lines are at 1000 W/m² and 25 °C: now, and when healthy."
        queries = at(name, "measured") | at(name, "reference") | at(name, "baseline")
        return graph(title, queries, unit, 8, description=note)

    def against(x_name, x_metric, x_unit):
        x = _measured(series(x_metric))
        return [
            panels.scatter(
                f"{title} against {x_name}", x_name, x, x_unit, at(name, "measured") | at(name, "reference"), unit
            )
            for title, name, unit in _CIRCUIT
        ]

    def drift(title, parameter):
        return number(title, "max(" + series("drift_ratio", f'parameter="{parameter}"') + ")", "percentunit")

    def rate(title, parameter):
        chosen = f'parameter="{parameter}"'
        queries = {
            "rate": _daily(series("annual_drift_ratio", chosen)),
            "{{bound}} end of 95 %": _daily(series("annual_drift_bound_ratio", chosen), "bound"),
        }
        return graph(f"{title}, change in a year", queries, "percentunit", 6, description=_RATE_NOTE)

    loss = {"{{cause}}": _daily(series("power_loss_ratio"), "cause")}
    board = panels.board("string", "one string", "90d")
    board.with_variable(panels.choice("string", "String", "ivwatch_string_tracking"))
    return board, [
        number("Baseline learnt", f"max({series('learning_progress_ratio')})", "percentunit"),
        number("Power lost", f"max({series('total_power_loss_ratio')})", "percentunit", LOSS_COLOURS),
        drift("Rs drift", "resistance_series"),
        drift("Rsh drift", "resistance_shunt"),
        drift("Ideality drift", "ideality"),
        number("Last sweep", f"1000 * max({series('last_sweep_timestamp_seconds')})", "dateTimeFromNow"),
        graph("Power lost by cause", loss, "percentunit", stacked=True),
        panels.timeline("Alerts", "{{kind}}", _severity(series, "kind"), 12),
        Row("Degradation"),
        rate("Power", "pmp"),
        *(rate(title, part) for part, title in _PARTS.items()),
        Row("Against time"),
        *(over_time(*each) for each in _CIRCUIT),
        over_time("Photocurrent", "photocurrent_amperes", "amp"),
        over_time("Open-circuit voltage", "open_circuit_voltage_volts", "volt"),
        over_time("Maximum power", "max_power_watts", "watt"),
        Row("Against irradiance"),
        *against("irradiance", "irradiance_watts_per_square_meter", "Wm2"),
        Row("Against temperature"),
        *against("temperature", "temperature_celsius", "celsius"),
    ]


def service():
    def own(name, *more):
        return name + "{" + ", ".join(['job="ivwatch"', 'instance="$instance"', *more]) + "}"

    def per_minute(name, *more):
        return f"60 * rate({own(f'ivwatch_{name}_total', *more)}[$__rate_interval])"

    def latency(name):
        buckets = f"sum by (le) (rate({own(f'ivwatch_{name}_duration_seconds_bucket')}[$__rate_interval]))"
        return {"median": f"histogram_quantile(0.5, {buckets})", "99 %": f"histogram_quantile(0.99, {buckets})"}

    def state(title, name, *words):
        return number(title, own(name), colours=[(None, CRITICAL), (1, GOOD)], words=words)

    def sweeps(title, operator):
        return graph(
            title,
            {"{{result}}": per_minute("sweeps", f'result{operator}"fitted|dark|duplicate"')},
            "short",
            stacked=True,
        )

    cpu = f"rate({own('process_cpu_seconds_total')}[$__rate_interval])"
    oddities = {name.replace("_", " "): per_minute(name) for name in ("cold_fits", "late_sweeps", "wrong_clock_sweeps")}
    errors = {name.replace("_", " "): per_minute(name) for name in ("internal_errors", "storage_errors")}
    disk = {"database": own("ivwatch_storage_size_bytes"), "free": own("ivwatch_storage_free_bytes")}
    board = panels.board("service", "service", "24h")
    board.with_variable(panels.choice("instance", "Daemon", 'up{job="ivwatch"}'))
    return board, [
        state("Daemon", "up", "down", "up"),
        state("Broker", "ivwatch_mqtt_subscribed", "lost", "subscribed"),
        state("Storage", "ivwatch_storage_writable", "failing", "writable"),
        number("Last message", f"1000 * {own('ivwatch_mqtt_last_message_timestamp_seconds')}", "dateTimeFromNow"),
        number("Strings", f"sum({own('ivwatch_strings')})"),
        number("Running for", f"time() - {own('process_start_time_seconds')}", "s"),
        sweeps("Sweeps a minute", "=~"),
        sweeps("Rejections a minute", "!~"),
        graph("Time for one fit", latency("fit"), "s", 8),
        graph("Time for one commit", latency("commit"), "s", 8),
        graph("Messages waiting", {"queued": own("ivwatch_queued_messages")}, "short", 8),
        graph("Flagged fits a minute", {"{{flag}}": per_minute("flagged_fits")}, "short", 8),
        graph("Cold fits and odd times a minute", oddities, "short", 8),
        graph(
            "Errors and reconnections a minute", errors | {"connections": per_minute("mqtt_connections")}, "short", 8
        ),
        graph("CPU, of one core", {"CPU": cpu}, "percentunit", 8),
        graph("Memory", {"resident": own("process_resident_memory_bytes")}, "bytes", 8),
        graph("Disk", disk, "bytes", 8),
    ]


def write(folder):
    for define in (plant, string, service):
        board, contents = define()
        for identifier, item in enumerate(contents, 1):
            (board.with_row if isinstance(item, Row) else board.with_panel)(item.id(identifier))
        text = JSONEncoder(sort_keys=True, indent=2).encode(board.build())
        (folder / f"{define.__name__}.json").write_text(text + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent / "dashboards")
