"""The stored history as OpenMetrics text, under the names of /metrics, for `promtool tsdb create-blocks-from`."""

import contextlib
import math
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, TextIO

from ivwatch.outputs.metrics.series import FAMILIES, PREFIX, Sample, escaped, measured_samples, status_samples
from ivwatch.pipeline.clock import is_possible
from ivwatch.store.reader import Reader
from ivwatch.store.records import Measurement
from pvcore.drift import Day, StringStatus

_ALERT_STEP = 3600  # s

Moment = tuple[float, Iterable[Sample]]


def write_openmetrics(
    reader: Reader, names: Iterable[str], since: float, until: float, labels: Mapping[str, str], stream: TextIO
) -> None:
    """`labels` are added to every series. The format keeps a family together, so each waits in a temporary file."""
    added = "".join(f',{label}="{escaped(value)}"' for label, value in labels.items())
    with contextlib.ExitStack() as stack:
        spools: dict[str, IO[str]] = {}
        for name in names:
            for (family, own), points in _series(reader, name, since, until).items():
                if family not in spools:
                    spools[family] = stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline=""))
                head = f'{PREFIX}{family}{{string="{escaped(name)}"{own}{added}}}'
                spools[family].writelines(f"{head} {points[ms]:.14g} {ms / 1000:.3f}\n" for ms in sorted(points))
        for family, spool in spools.items():
            stream.write(f"# HELP {PREFIX}{family} {escaped(FAMILIES[family])}\n# TYPE {PREFIX}{family} gauge\n")
            spool.seek(0)
            shutil.copyfileobj(spool, stream)
    stream.write("# EOF\n")


def _series(reader: Reader, name: str, since: float, until: float) -> dict[tuple[str, str], dict[int, float]]:
    """By family and labels, then by millisecond: Prometheus takes only one value for each."""
    series: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for moments in (_sweeps(reader, name, since, until), _days(reader, name, since), _alerts(reader, name)):
        for time, samples in moments:
            if since <= time < until and is_possible(time):
                for family, labels, value in samples:
                    if math.isfinite(value):
                        series[family, labels][round(time * 1000)] = value
    return series


def _sweeps(reader: Reader, name: str, since: float, until: float) -> Iterator[Moment]:
    """As on /metrics, flagged fits are shown only for a string that has no others."""
    sweeps = reader.sweeps(name, since=since, until=until)
    for sweep in [each for each in sweeps if each.fit and each.fit.is_sound] or sweeps:
        if sweep.fit and sweep.isc and sweep.voc and sweep.pmp:
            weather = sweep.irradiance, sweep.temperature
            yield (
                sweep.time,
                measured_samples(Measurement(sweep.received, *weather, sweep.isc, sweep.voc, sweep.pmp, sweep.fit)),
            )


def _days(reader: Reader, name: str, since: float) -> Iterator[Moment]:
    for day in reader.days(name, since=since):
        samples = status_samples(_status_on(day), learning_days=1)
        yield day.day, (sample for sample in samples if sample[0] != "learning_progress_ratio")  # which is not stored


def _status_on(day: Day) -> StringStatus:
    baseline = day.baseline
    drift = {name: value / baseline[name] - 1.0 for name, value in day.reference.items() if baseline.get(name)}
    return StringStatus(
        day.string,
        "tracking" if baseline else "learning",
        baseline=baseline,
        reference=day.reference,
        interval=day.interval,
        drift=drift | day.drift,
        rate_per_year=day.rate_per_year,
        rate_interval=day.rate_interval,
        power_loss=day.power_loss,
        watts={cause: loss * baseline["pmp"] for cause, loss in day.power_loss.items() if "pmp" in baseline},
        total_power_loss=min(sum(day.power_loss.values()), 1.0) if day.power_loss else None,
        total_loss_interval=day.total_loss_interval,
    )


def _alerts(reader: Reader, name: str) -> Iterator[Moment]:
    """Hourly while raised, with the severity of that time. Of an earlier release's alerts only the last is known."""
    row = reader.string(name)
    for alert in reader.alerts(name):
        end = alert.end or max(row.last_sweep or 0.0 if row else 0.0, alert.start + 1.0)
        for offset in range(0, math.ceil(end - alert.start), _ALERT_STEP):
            severity = (alert.stage_before(alert.start + offset + 1.0) or alert).severity
            yield alert.start + offset, [("alert", f',kind="{alert.kind}",severity="{severity}"', 1)]
