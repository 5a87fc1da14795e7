"""The daemon's own metrics, and the whole exposition."""

import contextlib
import platform
import shutil
from collections.abc import Callable, Iterator
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.metrics import disable_created_metrics

from ivwatch.config import Config
from ivwatch.health import Health
from ivwatch.outputs.metrics.strings import StringMetrics
from ivwatch.pipeline.admission import DUPLICATE, REJECTIONS
from ivwatch.pipeline.tally import Tally
from ivwatch.store.database import FILE_NAME
from ivwatch.store.records import FITTED
from ivwatch.store.upkeep.recovery import damaged_files

_FIT_BUCKETS = (5e-5, 1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.05, 0.25, 1.0, 5.0)
_COMMIT_BUCKETS = (1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Metrics:
    def __init__(self, config: Config, health: Health, queued: Callable[[], int]) -> None:
        self._config, self._health, self._queued = config, health, queued
        self._version = version("ivwatch")
        self.strings = StringMetrics(config)
        disable_created_metrics()
        self._registry = registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"ivwatch_{name}_total", text, labels, registry=registry)

        def histogram(name: str, text: str, buckets: tuple[float, ...]) -> Histogram:
            return Histogram(f"ivwatch_{name}_duration_seconds", text, buckets=buckets, registry=registry)

        self._sweeps = counter("sweeps", "Sweeps received and committed, by what became of them.", "result")
        for result in (FITTED, DUPLICATE, *REJECTIONS):
            self._sweeps.labels(result)
        self._flags = counter("flagged_fits", "Fits with each flag.", "flag")
        self._cold = counter("cold_fits", "Fits that had no warm start, or for which it did not suffice.")
        self._late = counter("late_sweeps", "Sweeps older than one that had already come from their string.")
        self._wrong_clocks = counter("wrong_clock_sweeps", "Sweeps whose own time was impossible and was replaced.")
        self._errors = counter("internal_errors", "Sweeps on which the fit or the tracker failed unexpectedly.")
        self.storage_errors = counter("storage_errors", "Failed attempts to read or write the database.")
        self._fit_seconds = histogram("fit", "Time taken by one fit.", _FIT_BUCKETS)
        self.commit_seconds = histogram("commit", "Time taken to commit one batch.", _COMMIT_BUCKETS)
        ProcessCollector(registry=registry)
        registry.register(self)

    def count(self, tally: Tally) -> None:
        self.strings.update(tally)  # first, so that whoever sees a sweep counted also sees its values
        for seconds in tally.fit_seconds:
            self._fit_seconds.observe(seconds)
        for flag, count in tally.flags.items():
            self._flags.labels(flag).inc(count)
        self._cold.inc(tally.cold)
        self._late.inc(tally.late)
        self._wrong_clocks.inc(tally.wrong_clocks)
        self._errors.inc(tally.errors)
        for result, count in tally.results.items():
            self._sweeps.labels(result).inc(count)

    def exposition(self) -> Iterator[bytes]:
        yield generate_latest(self._registry)
        yield from self.strings.exposition()

    def collect(self) -> Iterator[Metric]:
        health = self._health
        build = GaugeMetricFamily("ivwatch_build_info", "The versions that are running.", labels=["version", "python"])
        build.add_metric([self._version, platform.python_version()], 1)
        yield build
        strings = GaugeMetricFamily(
            "ivwatch_strings", "Known strings, by whether they have a baseline.", labels=["state"]
        )
        for state, count in self.strings.counts().items():
            strings.add_metric([state], count)
        yield strings
        yield CounterMetricFamily("ivwatch_mqtt_connections", "Connections made to the broker.", health.connections)
        yield CounterMetricFamily("ivwatch_mqtt_sessions_lost", "Times the broker forgot us.", health.sessions_lost)
        for name, text, value in (
            ("ready", "1 while /readyz answers 200.", not health.problems()),
            ("mqtt_connected", "1 while connected to the broker.", health.connected),
            ("mqtt_subscribed", "1 while the broker has granted every subscription.", not health.broker_problem),
            ("mqtt_last_message_timestamp_seconds", "When the last message arrived.", health.last_message),
            ("mqtt_session_lost_timestamp_seconds", "When our session was last found gone.", health.session_lost_at),
            ("failing_receivers", "Receivers of notifications whose last delivery failed.", len(health.undelivered)),
            ("queued_messages", "Messages received and waiting for the pipeline.", self._queued()),
            ("strings_limit", "The most strings that will be accepted.", self._config.limits.strings),
            ("storage_writable", "0 while the database cannot be written.", not health.storage_problem),
            *self._disk(),
        ):
            if value is not None:
                yield GaugeMetricFamily(f"ivwatch_{name}", text, value)

    def _disk(self) -> Iterator[tuple[str, str, int]]:
        state = self._config.state
        with contextlib.suppress(OSError):
            yield "storage_free_bytes", "Free space on the state folder's disk.", shutil.disk_usage(state).free
            yield "storage_damaged_databases", "Damaged databases set aside in the folder.", len(damaged_files(state))
            files = [file for suffix in ("", "-wal") if (file := state / f"{FILE_NAME}{suffix}").exists()]
            yield "storage_size_bytes", "Size of the database and its log.", sum(file.stat().st_size for file in files)
