"""What the demo prints."""

import shlex
from pathlib import Path

from ivwatch.config import Config
from ivwatch.demo.plant import FAULTS, HISTORY_DAYS, IDS, LIVE_SECONDS, DemoPlant
from ivwatch.outputs.fleet.census import census
from ivwatch.outputs.fleet.worklist import print_tasks
from ivwatch.outputs.plant_table import minute, percent, print_paragraph, print_strings
from ivwatch.outputs.terminal import print_table
from ivwatch.pipeline.scans import scans_by_string
from ivwatch.store.reader import Reader
from ivwatch.sweep import Sweep
from pvcore.drift import Alert
from pvcore.inspection import inspect


def introduce(plant: DemoPlant, url: str, broker_url: str) -> None:
    print(f"Status page  {url}/\nMetrics      {url}/metrics\nBroker       {broker_url}\n")
    print(
        f"{len(IDS)} simulated strings, and their last {HISTORY_DAYS} days. ivwatch is told nothing of these faults:\n"
    )
    rows = [(name, _date(plant.date_of(fault.day)), story) for name, (fault, story) in FAULTS.items()]
    print_table(("String", "From", "What happens"), rows)
    print()


def first_verdict(day: list[Sweep], config: Config) -> bool:
    """What `ivwatch inspect` makes of one day's scans. Returns False, and says nothing, if they are too dim."""
    verdicts = inspect(scans_by_string(day, config))
    faulty = {name: verdict for name, verdict in verdicts.items() if verdict.findings}
    for name, verdict in faulty.items():
        finding = verdict.findings[0]
        print(f"{_date(verdict.scan.time or 0.0)}  FIRST VISIT  {name}: {finding.kind}, from one scan and no history")
        print_paragraph(finding.text)
        print()
    return bool(faulty)


def announce(alert: Alert, *, new: bool) -> None:
    if alert.end is not None:
        print(f"{_date(alert.end)}  ended  {alert.string}: {alert.kind}")
    elif new:
        print(f"{_date(alert.start)}  ALERT  {alert.string}: {alert.kind} ({alert.severity})")
        print_paragraph(alert.text)
    else:
        cost = "" if alert.power_loss is None else f", and costs {percent(alert.power_loss, '')}"
        print(f"{'':10}  now    {alert.string}: {alert.kind} is {alert.severity}{cost}")
    print()


def conclude(reader: Reader, state: Path, url: str) -> None:
    print_strings(reader.strings())
    if tasks := census(reader).tasks:
        print()
        print_tasks(tasks)
    print(f"\nThe plant is now live: each string sweeps every {LIVE_SECONDS:g} s while its sun is up.")
    print(f"Open {url}/ or run: ivwatch status --state {shlex.quote(str(state))}")
    print("Ctrl-C stops the demo, and deletes its state.")


def _date(time: float) -> str:
    return minute(time)[:10]
