import contextlib
import gzip
import json
import sqlite3

import pytest

from ivwatch.store.database import FILE_NAME
from ivwatch.store.reader import Reader
from ivwatch.store.schema import MIGRATIONS, migrate
from ivwatch.store.upkeep.recovery import salvage
from tests.service.store.fixtures.make import CONFIG, FOLDER, described
from tests.support.programs import Daemon, ivwatch
from tests.support.sites import run
from tests.support.states import changing, deliver, query, running
from tests.support.sweeps import AGEING_DAYS, ageing, simulated

VERSIONS = range(1, len(MIGRATIONS) + 1)
TABLES = "SELECT type, name, sql FROM sqlite_master ORDER BY name"


def unpack(version, state):
    state.mkdir()
    (state / FILE_NAME).write_bytes(gzip.decompress((FOLDER / f"version-{version}.db.gz").read_bytes()))
    return json.loads((FOLDER / f"version-{version}.json").read_text())


def upgrade(state, *scripts):
    with contextlib.closing(sqlite3.connect(state / FILE_NAME, isolation_level=None)) as database:
        migrate(database, state, [*MIGRATIONS, *scripts])


@pytest.mark.parametrize("version", VERSIONS)
def test_database_of_every_version_is_upgraded_with_nothing_lost(tmp_path, state, version):
    expected = unpack(version, state)
    with running(state, CONFIG) as pipeline, running(tmp_path / "new"):
        pipeline.commit()
    assert described(state) == expected
    assert query(state, TABLES) == query(tmp_path / "new", TABLES)


@pytest.mark.parametrize("version", VERSIONS)
def test_tracking_carries_on_from_a_database_of_every_version(state, version, caplog):
    before = unpack(version, state)["roof/s2"]
    sweeps = simulated(["roof/s1", ageing("roof/s2")], days=AGEING_DAYS + 3, sweeps_per_day=8)
    with running(state, CONFIG) as pipeline:
        tally = deliver(pipeline, [each for each in sweeps if each.time > before["last_sweep"]])
    after = described(state)["roof/s2"]
    assert (tally.cold, tally.errors) == (0, 0)
    assert "cannot be read" not in caplog.text
    assert after["alerts"] == before["alerts"] != []
    assert len(after["days"]) >= len(before["days"]) + 2


@pytest.mark.parametrize("version", VERSIONS)
def test_backup_of_every_version_can_be_restored(tmp_path, state, version):
    expected = unpack(version, tmp_path / "old")
    assert ivwatch("restore", tmp_path / "old" / FILE_NAME, "--state", state).returncode == 0
    assert described(state) == expected


def test_the_first_release_s_database_is_read_as_it_is_and_takes_an_acknowledgement(state):
    expected = unpack(1, state)
    assert described(state) == expected
    assert query(state, "PRAGMA user_version") == [(1,)], "the daemon that is running on it may be the old one"
    assert ivwatch("ack", "roof/s2", "--state", state).returncode == 0
    (alert,) = json.loads(ivwatch("status", "--json", "--state", state).stdout)["strings"]["roof/s2"]["alerts"]
    assert (alert["acknowledged"], alert["suspects"][0]) == (True, "connector")
    assert described(state) == expected


@pytest.mark.parametrize("version", VERSIONS)
def test_baselines_and_alerts_are_salvaged_from_a_database_of_every_version(tmp_path, state, version):
    expected = unpack(version, tmp_path / "old")["roof/s2"]
    state.mkdir()
    assert salvage(tmp_path / "old" / FILE_NAME, state, lambda: None)
    with Reader(state) as reader:
        assert reader.string("roof/s2").status.baseline == expected["baseline"]
        assert [alert.kind for alert in reader.alerts("roof/s2")] == [kind for kind, *_ in expected["alerts"]]
        assert "roof/s2" in [row.name for row in reader.strings(only="critical")]


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_database_gets_its_conditions_its_unused_inputs_and_a_work_list(state, version):
    unpack(version, state)
    with changing(state) as database:
        database.executemany("INSERT INTO strings (name, serial) VALUES (?, 3)", [("roof/spare",), ("never/lit",)])
    with Reader(state) as reader:
        conditions = {each.name: each.condition for each in reader.listed()}
    expected = {"roof/s1": "ok", "roof/s2": "critical", "roof/spare": "unused", "never/lit": "learning"}
    assert expected.items() <= conditions.items()
    task = json.loads(run("worklist", "--json", "--state", state).stdout)["tasks"][0]
    assert (task["strings"], task["inverter"], task["fire_risk"]) == (["roof/s2"], "roof", True)


def test_migration_is_applied_once_and_keeps_the_rows(state):
    expected = unpack(1, state)
    for _ in range(2):
        upgrade(state, "ALTER TABLE strings ADD COLUMN tilt REAL DEFAULT 30")
    assert query(state, "PRAGMA user_version") == [(len(MIGRATIONS) + 1,)]
    assert query(state, "SELECT tilt FROM strings") == [(30,)] * len(expected)


def test_migration_that_fails_leaves_the_old_version_whole(state):
    expected = unpack(len(MIGRATIONS), state)
    with pytest.raises(sqlite3.OperationalError):
        upgrade(state, "DELETE FROM alerts", "ALTER TABLE nowhere ADD COLUMN tilt")
    assert described(state) == expected


def test_newer_schema_is_refused_and_left_as_it_is(tmp_path, history, broker):
    with Reader(history), changing(history) as database:
        database.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")
    tables = query(history, "SELECT * FROM strings")
    daemon = Daemon(tmp_path, broker.url).start(wait=False)
    status = ivwatch("status", "--state", history)
    assert (daemon.wait(), status.returncode) == (1, 1)
    for text in (daemon.log, status.stderr):
        assert "newer ivwatch" in text and "Traceback" not in text
    assert query(history, "SELECT * FROM strings") == tables
    assert query(history, "PRAGMA user_version") == [(len(MIGRATIONS) + 1,)]
