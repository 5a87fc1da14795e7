"""A restore loses nothing that either side had, and a backup that is copied into place is not spoilt."""

import contextlib
import itertools
import shutil
import sqlite3
from dataclasses import replace

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.store.database import FILE_NAME, locked
from ivwatch.store.reader import Reader
from ivwatch.store.upkeep import recovery, stale_log, transfer
from tests.support.programs import Daemon
from tests.support.states import changing, contents, curves_are_accounted_for, deliver, query, running, stored_count
from tests.support.sweeps import DAY, QUICK_LEARNING, SPRING, ageing, bright, dark, messages, simulated, write_sweeps

# A year and more in small: retention drops the sweeps of a fault before the recording ends.
SETTINGS = f"{QUICK_LEARNING}[retention]\nfits_days = 14\n"
SOUND, FAULTY = "roof/s1", "roof/s2"
BACKUP, REPAIR, SECOND_FAULT, END = 10, 22, 45, 56


@pytest.fixture(scope="module")
def sweeps():
    def period(string, first, last):
        return simulated([SOUND, string], start=SPRING + first * DAY, days=last - first, seed=first, sweeps_per_day=24)

    return [
        *period(ageing(FAULTY), 0, REPAIR),
        *period(FAULTY, REPAIR, SECOND_FAULT),
        *period(ageing(FAULTY, day=0), SECOND_FAULT, END),
    ]


def live(state, sweeps, first, last, settings=SETTINGS):
    with running(state, settings) as pipeline:
        for day in range(first, last):
            deliver(pipeline, [each for each in sweeps if (each.time - SPRING) // DAY == day])


@pytest.fixture(scope="module")
def _days(tmp_path_factory, sweeps):
    folder, first = tmp_path_factory.mktemp("days"), 0
    for last in (BACKUP, REPAIR, END - 2, END):
        live(folder / "state", sweeps, first, last)
        shutil.copytree(folder / "state", folder / str(first := last))
    return folder


@pytest.fixture
def on_day(_days, tmp_path):
    """A copy of the state as it was then."""
    return lambda day, name="state": shutil.copytree(_days / str(day), tmp_path / name)


def run(state, *words):
    (config := state.parent / "c.toml").write_text(SETTINGS)
    result = CliRunner().invoke(cli, [*map(str, words), "--state", state, "--config", config], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def restore(source, state):
    run(source, "backup", "--force", file := state.parent / "backup.db")
    told = run(state, "restore", file)
    assert curves_are_accounted_for(state) and query(state, "SELECT * FROM strings WHERE id < 0") == []
    return told


def history(state):
    """All but the sweeps, which retention thins."""
    return {name: (each["status"].status, each["days"], each["alerts"]) for name, each in contents(state).items()}


def times(state):
    return set(query(state, "SELECT name, time, curve IS NOT NULL FROM sweeps JOIN strings ON id = string"))


def alerts(state):
    return contents(state)[FAULTY]["alerts"]


def lost_kwh(state, since=-1, until=END):
    with Reader(state) as reader:
        return reader.energy(FAULTY, SPRING + since * DAY, SPRING + until * DAY).lost_kwh


@pytest.mark.parametrize("day", [BACKUP, REPAIR])
@pytest.mark.parametrize("backup_is_older", [True, False])
def test_every_day_alert_and_kilowatt_hour_outlives_a_restore_in_either_direction(on_day, day, backup_is_older):
    old, new = on_day(day, "old"), on_day(END, "new")
    expected, kept = history(new), times(old) | times(new)
    assert [alert.end is None for alert in alerts(new)] == [False, True] and lost_kwh(new) > 5
    source, state = (old, new) if backup_is_older else (new, old)
    told = restore(source, state)
    assert history(state) == expected
    assert times(state) == {(name, time, curve) for name, time, curve in kept if curve or (name, time, 1) not in kept}
    assert f"from the {'state' if backup_is_older else 'backup'}'s baseline" in told
    assert (" 0 daily summaries, 0 alerts" in told) == backup_is_older
    once = contents(state)
    assert "Added 0 sweeps, 0 daily summaries, 0 alerts and 0 log entries" in restore(source, state)
    assert contents(state) == once


def test_state_goes_on_after_a_restore_as_it_would_have_without(on_day, sweeps):
    restore(on_day(BACKUP, "old"), state := on_day(END - 2))
    live(state, sweeps, END - 2, END)
    assert history(state) == history(on_day(END, "undisturbed"))


@pytest.mark.parametrize("acknowledged", ["state", "backup"])
@pytest.mark.parametrize("later", ["state", "backup", "neither"])
def test_acknowledgement_and_notes_of_either_side_are_kept(on_day, acknowledged, later):
    sides = {name: on_day(END if name == later else END - 2, name) for name in ("state", "backup")}
    run(sides[acknowledged], "ack", FAULTY)
    for name, side in sides.items():
        run(side, "note", FAULTY, f"Written in the {name}")
    restore(sides["backup"], sides["state"])
    assert alerts(sides["state"])[-1].acknowledged
    assert run(sides["state"], "status", FAULTY).count("Written in the") == 2


def test_acknowledgement_outlives_a_restore_that_is_interrupted_and_run_again(on_day, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    run(state := on_day(END - 2), "ack", FAULTY)
    run(newer := on_day(END, "newer"), "backup", file := tmp_path / "newer.db")
    with monkeypatch.context() as patch:
        patch.setattr(transfer, "settle", interrupt)
        assert CliRunner().invoke(cli, ["restore", str(file), "--state", state]).exit_code == 1
    restore(newer, state)
    assert alerts(state)[-1].acknowledged


def test_acknowledgement_that_was_taken_back_stays_so(on_day, tmp_path):
    run(state := on_day(END), "ack", FAULTY)
    old = shutil.copytree(state, tmp_path / "old")
    run(state, "ack", FAULTY, "--undo")
    restore(old, state)
    restore(state, old)
    assert not alerts(state)[-1].acknowledged and not alerts(old)[-1].acknowledged


def test_rebaseline_since_the_backup_stands_and_so_does_its_undoing(on_day, tmp_path):
    run(state := on_day(END), "rebaseline", FAULTY)
    rebaselined, expected = shutil.copytree(state, tmp_path / "rebaselined"), history(state)
    restore(on_day(END, "old"), state)
    assert history(state) == expected
    run(state, "rebaseline", FAULTY, "--undo")
    expected = history(state)
    restore(rebaselined, state)
    assert history(state) == expected and query(state, "SELECT * FROM baselines") == []


def test_rebaseline_stands_against_a_later_backup_that_never_had_it(on_day, tmp_path, sweeps):
    run(state := on_day(END - 2), "rebaseline", FAULTY)
    live(undisturbed := shutil.copytree(state, tmp_path / "undisturbed"), sweeps, END - 2, END)
    restore(later := on_day(END, "later"), state)
    (status, days, found), expected = history(state)[FAULTY], history(undisturbed)[FAULTY]
    assert (status, found) == (expected[0], expected[2])
    # The day that was open at the rebaseline has a summary only in the backup.
    assert {each.day: each for each in days} == {each.day: each for each in history(later)[FAULTY][1] + expected[1]}


@pytest.mark.parametrize("backup_is_older", [True, False])
def test_new_disk_gets_the_old_baseline_and_its_own_days_are_judged_against_it(
    on_day, tmp_path, sweeps, backup_is_older
):
    old, fresh, whole = on_day(BACKUP, "old"), tmp_path / "fresh", on_day(REPAIR, "whole")
    live(fresh, sweeps, BACKUP, REPAIR)
    restore(*(sides := (old, fresh) if backup_is_older else (fresh, old)))
    assert [(each.kind, each.start, each.end) for each in alerts(sides[1]) if each.end is None] == [
        (each.kind, each.start, each.end) for each in alerts(whole)
    ]
    assert contents(sides[1])[FAULTY]["days"] == contents(whole)[FAULTY]["days"]
    assert lost_kwh(sides[1]) == pytest.approx(lost_kwh(whole), rel=1e-3)


def test_fault_that_both_baselines_find_is_one_alert_and_stays_acknowledged(on_day, tmp_path, sweeps):
    live(fresh := tmp_path / "fresh", sweeps, REPAIR, END, QUICK_LEARNING)
    run(fresh, "ack", FAULTY)
    with changing(fresh) as database:  # a younger baseline may take a day longer to be sure
        database.execute("UPDATE alerts SET start = start + ?", (DAY,))
    restore(on_day(REPAIR, "old"), fresh)
    assert [(each.end is None, each.acknowledged) for each in alerts(fresh)] == [(False, False), (True, True)]


def test_baseline_that_can_no_longer_catch_up_is_kept_as_an_earlier_one(on_day, tmp_path, sweeps):
    old, fresh = on_day(REPAIR, "old"), tmp_path / "fresh"
    live(fresh, sweeps, REPAIR, END)
    before = {side: contents(side)[FAULTY] for side in (old, fresh)}
    kwh = lost_kwh(old) + lost_kwh(fresh)
    assert "rebaseline --undo" in restore(old, fresh)
    after = contents(fresh)[FAULTY]
    assert after["days"] == before[old]["days"] + before[fresh]["days"]
    assert [(each.start, each.end is None) for each in after["alerts"]] == [
        (each.start, side == fresh) for side in (old, fresh) for each in before[side]["alerts"]
    ]
    assert lost_kwh(fresh) == pytest.approx(kwh, rel=1e-3)
    restore(old, fresh)
    assert contents(fresh)[FAULTY] == after
    run(fresh, "rebaseline", FAULTY, "--undo")
    assert contents(fresh)[FAULTY]["status"].status.baseline == before[old]["status"].status.baseline


def test_days_of_a_first_version_backup_get_the_energy_that_an_upgrade_would_give_them(on_day, tmp_path, sweeps):
    old, fresh = on_day(REPAIR, "old"), tmp_path / "fresh"
    live(fresh, sweeps, REPAIR, END)
    kwh = lost_kwh(old)
    with changing(old) as database:  # that version stored no energy
        database.execute("UPDATE days SET ledger = NULL")
    restore(old, fresh)
    assert lost_kwh(fresh, until=REPAIR) == pytest.approx(kwh, rel=0.05)


def test_days_that_fill_a_gap_are_not_counted_beside_its_estimate(on_day, tmp_path, sweeps):
    live(state := on_day(BACKUP), sweeps, REPAIR, REPAIR + 12)
    restore(whole := on_day(REPAIR, "whole"), state)
    days = [each.day for each in contents(state)[FAULTY]["days"]]
    assert len(days) >= REPAIR + 12 - 2 and min(b - a for a, b in itertools.pairwise(days)) > DAY / 2
    assert lost_kwh(state, until=REPAIR - 1) == pytest.approx(lost_kwh(whole, until=REPAIR - 1), rel=1e-3)
    assert lost_kwh(state) == pytest.approx(lost_kwh(on_day(END, "all"), until=REPAIR + 12), rel=0.25)


@pytest.mark.parametrize("tracker_was_saved", [True, False])
def test_restore_after_damage_keeps_what_was_saved_and_brings_back_the_rest(on_day, sweeps, tracker_was_saved):
    state, old, whole = on_day(REPAIR), on_day(BACKUP, "old"), on_day(END, "whole")
    kwh = lost_kwh(state)
    with changing(state) as database:
        database.execute("DELETE FROM tracks WHERE NOT ?", (tracker_was_saved,))
    recovery.salvage(recovery.set_aside(state), state, lambda: None)
    live(state, sweeps, REPAIR, REPAIR + 4)
    saved = contents(state)[FAULTY]
    restore(old, state)
    after = contents(state)[FAULTY]
    assert after["status"].status.state == "tracking" and times(old) <= times(state)
    assert {each.day for each in saved["days"]} <= {each.day for each in after["days"]}
    assert after["alerts"][0].start == alerts(whole)[0].start
    assert lost_kwh(state, until=REPAIR - 1) == pytest.approx(kwh, rel=0.02)


def test_baseline_that_cannot_be_read_gives_way_to_the_backups(on_day):
    with changing(state := on_day(END)) as database:
        database.execute("UPDATE tracks SET dump = x'00'")
    restore(on_day(END - 2, "old"), state)
    whole = on_day(END, "whole")
    assert contents(state)[FAULTY]["days"] == contents(whole)[FAULTY]["days"]
    assert [replace(each, energy_lost_kwh=0, yearly_kwh=0) for each in alerts(state)] == [
        replace(each, energy_lost_kwh=0, yearly_kwh=0) for each in alerts(whole)
    ]


def test_silence_in_the_backup_ends_where_the_state_heard_the_string(on_day, tmp_path, sweeps):
    with running(old := on_day(BACKUP, "old"), SETTINGS) as pipeline:
        deliver(pipeline, [dark(SOUND, SPRING + BACKUP * DAY)._replace(voltage=bright()[0].voltage[:3])])
        pipeline.keep_watch(SPRING + (BACKUP + 5) * DAY, caught_up=True)
        pipeline.commit()
    assert [(each.kind, each.end) for each in alerts(old)] == [("silent", None)]
    live(fresh := tmp_path / "fresh", sweeps, REPAIR, REPAIR + 1)
    restore(old, fresh)
    (silence,) = alerts(fresh)
    assert REPAIR < (silence.end - SPRING) / DAY < REPAIR + 1
    assert (
        query(fresh, "SELECT name, reason FROM rejections") == query(old, "SELECT name, reason FROM rejections") != []
    )


def test_string_that_was_forgotten_comes_back_as_in_the_backup_and_that_is_said(on_day):
    run(state := on_day(END), "forget", FAULTY)
    assert f"Back after being forgotten: 1 string ({FAULTY})" in restore(old := on_day(BACKUP, "old"), state)
    assert contents(state)[FAULTY] == contents(old)[FAULTY]


def killed(state, sweeps, tmp_path):
    """The state's files as a kill leaves them."""
    with running(state, SETTINGS) as pipeline:
        deliver(pipeline, [each for each in sweeps if each.time > SPRING + (END - 2) * DAY])
        return shutil.copytree(state, tmp_path / "killed", copy_function=shutil.copyfile)


@pytest.mark.parametrize(
    "words", [["status"], ["note", FAULTY, "Hello"], ["restore", "backup.db"], ["replay", "a.jsonl"]]
)
@pytest.mark.parametrize("made_by", ["backup", "cp"])
def test_copy_over_the_database_of_a_killed_daemon_is_whole(on_day, sweeps, tmp_path, monkeypatch, words, made_by):
    monkeypatch.chdir(tmp_path)
    run(old := on_day(REPAIR, "old"), "backup", "backup.db")
    write_sweeps(tmp_path / "a.jsonl", bright("new"))
    state = killed(on_day(END - 2), sweeps, tmp_path)
    shutil.copyfile("backup.db" if made_by == "backup" else old / FILE_NAME, state / FILE_NAME)
    run(state, *words)
    days = contents(old)[FAULTY]["days"]
    assert contents(state)[FAULTY]["days"][: len(days)] == days  # a replay also closes the open day
    assert len(list(state.glob("*.stale-wal-*"))) == 1
    with contextlib.closing(sqlite3.connect(state / FILE_NAME)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_killed_daemons_own_log_is_kept_however_new_its_database_looks(on_day, sweeps, tmp_path):
    state = killed(on_day(END - 2), sweeps, tmp_path)
    (state / FILE_NAME).touch()
    run(state, "status")
    assert max(times(state)) == max(times(on_day(END, "whole"))) and not list(state.glob("*stale*"))


def test_log_of_a_daemon_that_starts_while_a_command_examines_the_copy_is_left_alone(
    on_day, sweeps, tmp_path, monkeypatch
):
    state = killed(on_day(END - 2), sweeps, tmp_path)
    shutil.copyfile(on_day(REPAIR, "old") / FILE_NAME, state / FILE_NAME)
    with contextlib.ExitStack() as daemon:

        def start_meanwhile(*_):
            monkeypatch.undo()
            stale_log.set_stale_log_aside(state)
            daemon.enter_context(locked(state))
            deliver(daemon.enter_context(running(state, SETTINGS)), bright("new"))
            return True

        monkeypatch.setattr(stale_log, "_is_foreign", start_meanwhile)
        stale_log.set_stale_log_aside(state)
        assert (state / f"{FILE_NAME}-wal").exists() and "new" in contents(state)


def test_daemon_starts_from_a_backup_that_was_copied_over_its_database_after_a_kill(tmp_path, broker, on_day):
    run(old := on_day(REPAIR, "old"), "backup", tmp_path / "backup.db")
    with Daemon(tmp_path, broker.url, config=SETTINGS) as daemon:
        broker.publish_all(messages(bright("new", 30)))
        daemon.wait_for_sweeps(30)
        daemon.kill()
        shutil.copyfile(tmp_path / "backup.db", daemon.state / FILE_NAME)
        daemon.start()
        assert daemon.value("ivwatch_strings", state="tracking") == 2 and "is a copy" in daemon.log
    assert stored_count(daemon.state) == stored_count(old) and not recovery.damaged_files(daemon.state)
