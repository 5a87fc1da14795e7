import os
import resource
import subprocess
from pathlib import Path

import pytest

from ivwatch.store.database import FILE_NAME
from ivwatch.store.reader import Reader
from ivwatch.store.upkeep.recovery import damaged_files
from tests.support.programs import Daemon, require
from tests.support.states import changing, contents, query, stored_count
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, bright, messages

LATER = SPRING + 40.5 * DAY


def assert_waiting_for_the_disk(daemon):
    daemon.wait_for(lambda: daemon.value("ivwatch_storage_errors_total") >= 2, "a retry")
    status, text = daemon.get("/readyz")
    assert (status, "full or read-only" in text) == (503, True)
    assert (daemon.value("ivwatch_storage_writable"), daemon.value("ivwatch_ready")) == (0, 0)
    assert daemon.get("/healthz")[0] == 200


def on_its_own_disk(daemon, options):
    """Give the daemon a small file system that only it sees."""
    namespace = [require("unshare"), "--map-root-user", "--mount"]
    daemon.state.mkdir()
    mount = f'mount -t tmpfs -o {options} none "$0" && exec "$@"'
    if subprocess.run([*namespace, "sh", "-c", mount, daemon.state, "true"], capture_output=True).returncode:
        pytest.skip("this system does not let a process mount a file system of its own")
    daemon.command = [*namespace, "sh", "-c", mount, str(daemon.state), *daemon.command]
    return daemon


def spoil(state, table):
    """Overwrite the root page of a table."""
    ((page,),), ((size,),) = (
        query(state, "SELECT rootpage FROM sqlite_master WHERE name = ?", table),
        query(state, "PRAGMA page_size"),
    )
    with open(state / FILE_NAME, "r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xa5" * size)


def test_nothing_is_acknowledged_while_writes_fail(broker, daemon):
    unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
    broker.publish_all(messages(bright(count=40)))
    assert_waiting_for_the_disk(daemon)
    assert daemon.value("ivwatch_sweeps_total") == 0
    assert daemon.stop() == 0
    daemon.start()
    daemon.wait_for_sweeps(40, result="fitted")
    assert stored_count(daemon.state) == 40


def test_full_disk_clears_by_itself_with_nothing_lost(tmp_path, broker):
    with on_its_own_disk(Daemon(tmp_path, broker.url), "size=8m") as daemon:
        filler = Path(f"/proc/{daemon.process.pid}/root{daemon.state}/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(9_000_000))
        broker.publish_all(messages(bright(count=600)))
        assert_waiting_for_the_disk(daemon)
        assert daemon.value("ivwatch_storage_free_bytes") < 1e6
        filler.unlink()
        daemon.wait_for_sweeps(600)
        daemon.wait_for(daemon.answers, "readiness")
        assert daemon.value("ivwatch_sweeps_total", result="fitted") == 600
        assert daemon.log.count("Cannot write") == daemon.log.count("can be written again") == 1


def test_disk_that_is_read_only_at_the_start_is_waited_for(tmp_path, broker):
    with on_its_own_disk(Daemon(tmp_path, broker.url), "ro").unready() as daemon:
        daemon.wait_for(lambda: daemon.get("/healthz")[0], "the server")
        assert_waiting_for_the_disk(daemon)
        inside = [require("nsenter"), f"--target={daemon.process.pid}", "--user", "--mount", "--preserve-credentials"]
        subprocess.run([*inside, "mount", "--options-mode=ignore", "-o", "remount,rw", daemon.state], check=True)
        daemon.wait_for(daemon.answers, "readiness")
        broker.publish_all(messages(bright()))
        daemon.wait_for_sweeps(1, result="fitted")


def test_file_that_is_no_database_is_set_aside_and_the_session_survives(broker, daemon):
    daemon.stop()
    rubbish = os.urandom(20_000)
    (daemon.state / FILE_NAME).write_bytes(rubbish)
    broker.publish_all(messages(bright(count=3)))
    daemon.start()
    daemon.wait_for_sweeps(3, result="fitted")
    (aside,) = damaged_files(daemon.state)
    assert aside.read_bytes() == rubbish
    assert str(aside) in daemon.log
    assert daemon.value("ivwatch_storage_damaged_databases") == 1


@pytest.mark.parametrize("table", ["filed_sweeps", "calendar"], ids=["found at the start", "found by a commit"])
def test_baselines_and_alerts_are_saved_from_a_damaged_database(tmp_path, broker, history, table):
    before = contents(history)["roof/s2"]
    spoil(history, table)
    with Daemon(tmp_path, broker.url, config=QUICK_LEARNING) as daemon:
        broker.publish_all(messages(bright("roof/s2", 3, time=LATER)))
        daemon.wait_for_sweeps(3, result="fitted")
        assert daemon.value("ivwatch_storage_damaged_databases") == 1
        assert daemon.value("ivwatch_string_alert", string="roof/s2") == 1
        assert daemon.value("ivwatch_strings", state="tracking") == 3
    with Reader(history) as reader:
        assert (reader.days("roof/s2"), reader.alerts("roof/s2")) == (before["days"], before["alerts"])
        assert len(reader.sweeps("roof/s2")) == 3


def test_damage_that_shows_only_as_a_broken_constraint_is_recognised(tmp_path, broker, history):
    with changing(history) as database:
        database.execute("PRAGMA writable_schema = ON")
        ((empty,),) = database.execute("SELECT rootpage FROM sqlite_master WHERE name = 'forgotten'")
        database.execute("UPDATE sqlite_master SET rootpage = ? WHERE name = 'receipts'", (empty,))
        database.execute("CREATE TRIGGER refuse BEFORE INSERT ON filed_sweeps BEGIN SELECT RAISE(ABORT, 'no'); END")
    with Daemon(tmp_path, broker.url, config=QUICK_LEARNING) as daemon:
        broker.publish_all(messages(bright("roof/s2", time=LATER)))
        daemon.wait_for_sweeps(1, result="fitted")
        assert daemon.value("ivwatch_storage_damaged_databases") == 1


def test_second_daemon_on_the_same_state_is_refused(tmp_path, broker, daemon):
    second = Daemon(tmp_path, broker.url).start(wait=False)
    assert second.wait() == 1
    assert "already using" in second.log and "Traceback" not in second.log
    assert daemon.answers() and daemon.value("ivwatch_mqtt_connections_total") == 1
