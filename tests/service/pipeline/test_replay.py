"""A replay gives what the daemon would have, on any number of cores, and whatever interrupts it."""

import os
import signal
import subprocess

import numpy as np
import psutil
import pytest

from ivwatch.formats import parts
from ivwatch.formats.files import read_files
from ivwatch.pipeline.replay import replay, stages
from ivwatch.store.reader import Reader
from ivwatch.sweep import Rejected, Sweep
from tests.support.programs import IVWATCH, wait_until
from tests.support.states import configured, contents, curves_are_accounted_for, deliver, running
from tests.support.sweeps import AGEING_DAYS, DAY, QUICK_LEARNING, SPRING, ageing, bright, simulated, write_sweeps

CONFIG = configured(QUICK_LEARNING)


@pytest.fixture(autouse=True)
def small_shares(monkeypatch):
    monkeypatch.setattr(stages, "_BATCH", 100)
    monkeypatch.setattr(stages, "_SWEEPS_FOR_A_PROCESS", 100)


@pytest.fixture(scope="module")
def sweeps():
    """Two inverters, a string on its own that falls silent, a late starter, and some sweeps that are refused."""
    made = simulated(["a/1", ageing("a/2"), "a/3", "b/1", "b/2", "alone"], days=AGEING_DAYS, sweeps_per_day=8)
    gone = {"alone": lambda day: day > 15, "a/3": lambda day: day < 3}
    made = [each for each in made if not gone.get(each.string, lambda _: False)((each.time - SPRING) / DAY)]
    return [each._replace(current=each.current[:5]) if k % 97 == 0 else each for k, each in enumerate(made)]


def everything(state):
    with Reader(state) as reader:
        kept = {name: reader.curve_times(name) for name in reader.names()}
        return contents(state), kept, [each[1:] for each in reader.rejections(limit=100)]


@pytest.fixture(scope="module")
def live(tmp_path_factory, sweeps):
    state = tmp_path_factory.mktemp("live")
    with running(state, QUICK_LEARNING) as pipeline:
        for first in range(0, len(sweeps), 6):
            deliver(pipeline, sweeps[first : first + 6])
        pipeline.finish()
        pipeline.finish_watch()
        pipeline.commit()
    found = everything(state)
    assert [alert.kind for name in ("a/2", "alone") for alert in found[0][name]["alerts"]] == [
        "series_resistance",
        "silent",
    ]
    return found


def test_a_replay_gives_what_the_daemon_has(state, sweeps, live):
    outcome = replay([*sweeps, sweeps[5]], CONFIG, state, durable=False, jobs=1)
    assert everything(state) == live
    assert outcome.results == {"fitted": len(sweeps) - len(live[2]), "malformed": len(live[2]), "duplicate": 1}


def test_files_that_are_cut_up_among_processes_give_what_one_process_reads(tmp_path, sweeps, caplog, monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 50_000)
    folder = tmp_path / "files"
    folder.mkdir()
    lines = write_sweeps(folder / "plant.jsonl", sweeps[1:]).read_text().splitlines(keepends=True)
    (folder / "plant.jsonl").write_text("".join([*lines[:700], "{broken\n", *lines[700:]]))
    (folder / "notes.txt").write_text("Cleaned on Monday.")
    rows = "".join(f"{v},{i}\n" for v, i in zip(sweeps[1].voltage, sweeps[1].current, strict=True))
    (folder / "visit.csv").write_text(f"Date,2025-04-03 12:00\nV,I\n{rows}")
    assert len(parts.Files([folder]).parts()) > 20

    def replayed(items, jobs):
        caplog.clear()
        state = tmp_path / str(jobs)
        outcome = replay(items, CONFIG, state, durable=False, jobs=jobs)
        assert curves_are_accounted_for(state)
        found, kept, rejections = everything(state)
        return outcome, found, kept, [each[1:] for each in rejections], caplog.messages

    shared = replayed(parts.Files([folder]), 3)
    assert shared == replayed(read_files([folder]), 1)
    assert all(words in caplog.text for words in ("in line 701", "notes.txt: skipped"))


def test_a_replay_that_is_interrupted_can_be_run_again(state, sweeps, live):
    def impatient(shares, stage, _total):
        for share in shares:
            yield share
            if stage == "Fitting":
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        replay(sweeps, CONFIG, state, durable=False, jobs=1, watch=impatient)
    assert replay(sweeps, CONFIG, state, durable=False, jobs=1).results["duplicate"] > 100
    assert everything(state)[:2] == live[:2]


def test_the_first_strings_get_the_room_that_there_is(state):
    sweeps = [*bright("late", 3, time=SPRING + 1.5 * DAY), *bright("early", 2), Rejected(None, None, "malformed", "?")]
    outcome = replay(sweeps, configured("[limits]\nstrings = 1"), state, durable=False)
    assert outcome.results == {"fitted": 2, "too_many_strings": 3, "malformed": 1}
    assert list(contents(state)) == ["early"]


def test_a_new_strings_old_log_is_no_silence_in_a_plant_that_has_gone_on(state):
    with running(state) as pipeline:
        deliver(pipeline, bright("live", time=SPRING + 60 * DAY))
    replay(simulated(["old"], days=5), configured(), state, durable=False)
    assert contents(state)["old"]["alerts"] == []


def test_no_process_outlives_a_replay_that_is_killed(tmp_path):
    noise = np.random.default_rng(0).normal(0.0, 0.001, (8000, 12))
    voltage = np.linspace(0.0, 38.0, 12)
    current = 8.0 * (1.0 - (voltage / 38.0) ** 15)
    many = [Sweep(f"s{k % 4}", SPRING + 600.0 * k, voltage, current + each) for k, each in enumerate(noise)]
    command = subprocess.Popen([*IVWATCH, "replay", "--jobs", "2", write_sweeps(tmp_path / "many.jsonl", many)],
                               env=os.environ | {"TMPDIR": str(tmp_path)})  # fmt: skip
    process = psutil.Process(command.pid)
    wait_until(lambda: sum("spawn_main" in " ".join(each.cmdline()) for each in process.children()) == 2)
    children = process.children()
    command.send_signal(signal.SIGKILL)
    command.wait()
    wait_until(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in children))
