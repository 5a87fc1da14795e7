"""A large file is read or refused within the collector's cap, past which it would be killed at each start."""

import json
import re
import subprocess
import sys

import pytest

from ivwatch.formats import json_files, long_json
from tests.service.formats.samples import NOON, I, V, module, read
from tests.support.data import ROOT

CAP = 1024 * int(re.search(r"MemoryMax=(\d+)M", (ROOT / "systemd/ivwatch-collect.service").read_text())[1])  # kB
VOLTS, AMPERES = (each.tolist() for each in module(points=2000))
MEASURED = """
import atexit
atexit.register(lambda: print("peak", open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
from ivwatch.cli import main
main()
"""


def within_the_cap(*arguments):
    done = subprocess.run([sys.executable, "-c", MEASURED, *arguments], capture_output=True, text=True)
    assert "Traceback" not in done.stderr and int(done.stdout.rpartition("peak")[2]) < CAP
    return done.stdout + done.stderr


def document(separator=", "):
    points = json.dumps({"voltage_v": VOLTS, "current_a": AMPERES}, separators=(separator, ":"))[1:]
    sweeps = (f'{{"time": {NOON + 60 * k}, {points}' for k in range(1500))
    return f'{{"sweeps": [{separator[1:]}{separator.join(sweeps)}]}}\n'


FILES = {
    "45 MB of sweeps in one line": (document, "holds 1,500 sweeps"),
    "with a number a line": (lambda: document(",\n"), "holds 1,500 sweeps"),
    "cut short": (lambda: document()[:-999], "is cut short"),
    "one sweep": (lambda: '{"voltage_v": [' + "0.5," * 11_000_000 + "1]}", "limit of 100,000,000 bytes"),
    "an array with one long sweep": (lambda: '[{"voltage_v": [' + "0.5," * 11_000_000 + "1]}]", "limit of 24,000,000"),
    "wide characters": (lambda: '{"🔥": [' + "0.5," * 11_000_000 + "1]}", "limit of 16,000,000 characters"),
    "lists in two cells": (lambda: 'V,I\n"{0}","{0}"\n'.format("0.5 " * 6_000_000), "limit of 2,500,000 characters"),
    "curves side by side": (
        lambda: "V" + ",I" * 3000 + "\n" + "".join(f"{k}{',1.5' * 3000}\n" for k in range(3700)),
        "limit of 1,600,000 cells",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_large_file_is_read_or_told_the_limit(tmp_path, name):
    make, words = FILES[name]
    (path := tmp_path / "large").write_text(make())
    assert path.stat().st_size > 44e6
    assert words in within_the_cap("collect", "--folder", tmp_path, "--dry-run")
    path.unlink()


def test_large_archive_is_not_held(tmp_path):
    with (tmp_path / "photos.zip").open("wb") as file:
        file.write(b"PK\x03\x04")
        file.truncate(400_000_000)
    assert "damaged" in within_the_cap("collect", "--folder", tmp_path, "--dry-run")


@pytest.mark.parametrize(
    ("megabytes", "start", "piece"),
    [(49, "PVObject_=pvModule\n", "a=1\n"), (19, "Name,I_sc_ref\n", "a,1\n"), (19, "Name,I_sc_ref\n", "ab,,")],
)
def test_large_datasheet_is_told_the_limit(tmp_path, megabytes, start, piece):
    (path := tmp_path / "large").write_text(start + piece * (megabytes * 250_000))
    (tmp_path / "c.toml").write_text('[[module]]\nname = "a"\nfile = "large"')
    assert "past the limit of" in within_the_cap("check", "--offline", "--config", tmp_path / "c.toml")
    path.unlink()


def sweep(k, **fields):
    return {"time": NOON + 60 * k, "v": V.tolist(), "i": (I / k).round(4).tolist()} | fields


def standard(k):
    return {"string": ']\\"{', "time": NOON + 60 * k, "voltage_v": V.tolist(), "current_a": (I / k).tolist()}


@pytest.mark.parametrize(
    "whole",
    [
        {"data": {"sweeps": [sweep(1), sweep(2, irradiance=500)]}, "weather": {"irradiance": 812}, "string": "é"},
        {"version": 2, "sweeps": [standard(1), standard(2)]},
        {"sweeps": [standard(1), standard(2)], "irradiance": 812},
        {"east": list(zip(V, I, strict=True)), "west": list(zip(V, I / 2, strict=True))},
        [{"string": name, "v": v, "i": i} for name in "ab" for v, i in zip(V, I, strict=True)],
        [standard(1), standard(2)],
        [[sweep(1)], [], [sweep(2), sweep(3)]],
    ],
    ids=range(7),
)
def test_long_document_gives_what_it_would_if_it_were_parsed_at_once(tmp_path, monkeypatch, whole):
    def found():
        return [(*each[:2], each.voltage.tolist(), each.current.tolist(), *each[4:]) for each in read(tmp_path, text)]

    text = json.dumps(whole, indent=1)
    expected = found()
    monkeypatch.setattr(json_files, "is_small", lambda _text: False)
    monkeypatch.setattr(long_json, "MOST_PARSED", 40_000)  # which has room for one sweep
    assert found() == expected and len(expected) > 1
