"""`[[notify]]`: who is told what, and that it arrives once whatever goes wrong."""

import contextlib
import re
import sqlite3
import time
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ivwatch.config import load
from ivwatch.errors import ConfigError
from ivwatch.health import Health
from ivwatch.outputs.notifiers.people import People, digest, news
from ivwatch.outputs.notifiers.people.channel import channels
from ivwatch.store.deliveries import Deliveries
from ivwatch.store.records import Acknowledgement, AlertChange, Batch, Progress
from ivwatch.store.writer import Store
from pvcore.drift import Alert
from tests.support.programs import Daemon, ivwatch, wait_until
from tests.support.receivers import SECRET, Mailbox, Webhook
from tests.support.states import changing, configured, deliver, query, running
from tests.support.sweeps import AGEING_DAYS, DAY, QUICK_LEARNING, SPRING, bright, messages, simulated

UNUSED = 'url = "json://127.0.0.1:1"'


def notify(*receivers, more="group_seconds = 0.2"):
    return "".join(f'[[notify]]\nurl = "{each.url}"\n{more}\n' for each in receivers)


def alert(string="roof/s1", kind="series_resistance", severity="warning", end=None):
    return Alert(string, kind, severity, SPRING, end, "It costs 2 %. Look at the joints.", 0.02, 100.0)


def owed(state):
    return query(state, "SELECT count(*) FROM deliveries WHERE due")[0][0]


def enrol(store, config):
    store.enrol_receivers([receiver.key for receiver in config.notify])


class Desk:
    """A store and its first receiver, with no thread and no network."""

    def __init__(self, state, settings):
        state.mkdir()
        self.config = configured(f'state = "{state}"\n[[notify]]\n{UNUSED}\n{settings}')
        self.store, self._strings = Store(state, self.config, durable=False), {}
        self.restart()

    def restart(self):
        enrol(self.store, self.config)

    def commit(self, *alerts, acknowledged_until=False):
        batch = Batch()
        for each in alerts:
            if each.string not in self._strings:
                self._strings[each.string] = Progress(len(self._strings) + 1, each.string)
                batch.created.append(self._strings[each.string])
            string = self._strings[each.string]
            batch.changed[string.id] = string
            batch.alerts.append(AlertChange(string.id, each))
        if acknowledged_until is not False:
            batch.acknowledgements.append(Acknowledgement(1, None, acknowledged_until))
        self.store.commit(batch)

    def changes(self, meanwhile=lambda: None):
        (receiver,) = self.config.notify
        deliveries = Deliveries(self.config, receiver.key)
        found = [(each, news.change_for(receiver, each)) for each in deliveries.due()]
        meanwhile()
        deliveries.settle((each, change is not None) for each, change in found)
        return [change for _, change in found if change]

    def told(self, *alerts, **options):
        self.commit(*alerts, **options)
        return [change.what for change in self.changes()]


@pytest.fixture
def desk(state):
    with contextlib.ExitStack() as stack:

        def make(settings=""):
            made = Desk(state, settings)
            stack.callback(made.store.close)
            return made

        yield make


LIFE = [alert(), replace(alert(), power_loss=0.03), alert(severity="critical"), alert(), alert(end=SPRING + DAY)]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("", [["New"], [], ["Worse"], [], ["Ended"]]),
        ('severity = "critical"', [[], [], ["New"], [], ["Ended"]]),
        ('strings = "roof/*"', [["New"], [], ["Worse"], [], ["Ended"]]),
        ('strings = ["carport/*"]', [[]] * 5),
        ('severity = "none"\ndigest = true', [[]] * 5),
    ],
)
def test_receiver_is_told_of_the_start_the_escalation_and_the_end_that_it_asked_for(desk, state, settings, expected):
    desk = desk(settings)
    assert [desk.told(each) for each in LIFE] == expected
    assert query(state, "SELECT * FROM deliveries") == []


def test_receiver_that_was_away_for_a_whole_alert_hears_of_it_once(desk):
    desk = desk('severity = "critical"')
    for each in LIFE:
        desk.commit(each)
    assert (desk.told(), desk.told()) == (["Raised and ended"], [])


def test_acknowledged_alert_is_quiet_until_it_worsens_or_its_time_is_up(desk):
    desk, later = desk(), time.time() + DAY
    assert desk.told(alert()) == ["New"]
    assert desk.told(acknowledged_until=later) == []
    assert desk.told(acknowledged_until=None) == ["Still open"]
    assert desk.told(acknowledged_until=later) == []
    assert desk.told(alert(severity="critical")) == ["Worse"]
    desk.restart()
    assert desk.told() == []
    assert desk.told(acknowledged_until=later) == []
    assert desk.told(replace(alert(severity="critical"), power_loss=0.025)) == []
    assert desk.told(replace(alert(severity="critical"), power_loss=0.04)) == ["Worse"]


def test_end_says_how_much_came_back(desk):
    desk = desk()
    desk.told(alert())
    desk.commit(replace(alert(end=SPRING + DAY), recovered=0.018))
    title, body, tone = news.message(desk.changes(), desk.config, 4000)
    assert (title, tone) == ("ivwatch: Ended: roof/s1, series resistance", "success")
    assert "1.8 % of its power came back, or 90 W." in body


def test_change_while_a_message_is_on_its_way_is_told_next(desk):
    desk = desk()
    desk.commit(alert())
    assert [each.what for each in desk.changes(lambda: desk.commit(alert(severity="critical")))] == ["New"]
    assert desk.told() == ["Worse"]


def test_alert_and_its_delivery_are_one_transaction(desk, state):
    desk = desk()
    with changing(state) as database:
        database.execute("CREATE TRIGGER full BEFORE INSERT ON deliveries BEGIN SELECT raise(ABORT, 'full'); END")
    with pytest.raises(sqlite3.DatabaseError, match="full"):
        desk.commit(alert())
    assert query(state, "SELECT * FROM alerts") == []


def test_silent_inverter_is_one_event_and_one_message(desk):
    desk = desk('[site]\nname = "Dairy"\n[http]\npublic_url = "https://gateway.test/iv"')
    desk.commit(*(alert(f"roof/inv1/s{k}", "silent") for k in range(8)))
    title, body, tone = news.message(desk.changes(), desk.config, 4000)
    assert (title, tone) == ("Dairy: New warning: 8 strings of roof/inv1, silent", "warning")
    assert body.count("Look at") == 1 and all(f"roof/inv1/s{k}" in body for k in range(8))
    assert body.endswith("\nhttps://gateway.test/iv/")


def test_strings_that_age_together_are_one_event_in_the_news_and_in_the_digest(desk):
    desk = desk()
    aged = [replace(alert(f"inv{k}/s1", "degradation"), start=SPRING + k * DAY) for k in range(5)]
    desk.commit(*aged, replace(alert("inv5/s1", "degradation", "critical"), power_loss=0.06))
    title, body, _ = news.message(desk.changes(), desk.config, 4000)
    assert title == "ivwatch: New critical: 6 strings, degradation"
    assert body.count("Look at") == 1 and "The worst is inv5/s1." in body

    desk.commit(replace(alert("inv0/s2", "degradation"), suspects=("connector",)))
    title, body, _ = digest.message(desk.config, Health(), desk.config.notify[0], SPRING + 9 * DAY, 4000)
    assert title == "ivwatch: weekly digest, 2 open alerts"
    assert " and 2 more: degradation, critical, up to 6.0 % of their power" in body
    assert "- inv0/s2: degradation, warning, 2.0 % of its power" in body


def test_silence_of_a_plant_is_one_message_and_so_is_its_end_string_by_string(state, monkeypatch):
    def deliver_and_tell(sweeps):
        people.update(None, deliver(pipeline, sweeps))
        time.sleep(0.3)  # for a message that should not go

    def round_at(hour, names):
        return [bright(name, time=SPRING + hour * 3600)[0] for name in names]

    names = ["east/s1", "east/s2", "west/s1", "flat", "gone"]
    with Webhook() as webhook:
        text = f'state = "{state}"\n{notify(webhook, more="group_seconds = 0")}'
        people = People(configured(text), Health())
        with running(state, text) as pipeline, contextlib.closing(Store(state, configured(text))) as store:
            enrol(store, configured(text))
            people.resume(store)
            deliver(pipeline, [sweep for hour in range(24) for sweep in round_at(hour, names)])
            for day in (3, 4, 5):
                pipeline.keep_watch(SPRING + day * DAY, caught_up=True)
                deliver_and_tell([])
            wait_until(lambda: webhook.messages and not owed(state))
            for name in names[:-1]:
                deliver_and_tell(round_at(5 * 24 + 1, [name]))
            assert webhook.titles == ["ivwatch: New warning: 5 strings, silent"]
            monotonic = time.monotonic
            monkeypatch.setattr(time, "monotonic", lambda: monotonic() + 1000)  # the last does not come back
            wait_until(lambda: people.resume(store) or not owed(state), interval=0.2, timeout=30)
            people.close()
    assert webhook.titles[1:] == ["ivwatch: Ended: 4 strings, silent"]


@pytest.mark.parametrize("room", [128, 1000, 4000, 26_000])
def test_many_alerts_fit_the_service_with_the_worst_first_and_the_link_kept(desk, room):
    desk = desk()
    desk.store.commit(Batch(created=[Progress(999, "roof/sound")]))  # so that the inverter is not hit as a whole
    desk.commit(*(alert(f"roof/s{k}") for k in range(200)), alert("zed/s1", severity="critical"))
    title, body, _ = news.message(desk.changes(), desk.config, room)
    assert title == "ivwatch: 201 alerts: 201 new"
    assert len(title + body) <= room and body.endswith("http://127.0.0.1:9472/")
    assert room < 1000 or body.startswith("New critical: zed/s1")
    assert (room > 20_000) == all(f"roof/s{k}," in body for k in range(200))


def test_odd_id_stays_text_in_an_email_and_its_link(desk):
    desk, name = desk(), "<b>é&\r\nBcc: x@y.test"
    desk.commit(alert(name))
    with Mailbox() as mailbox:
        (channel,) = channels(configured(notify(mailbox)))
        assert channel.send(news.message(desk.changes(), desk.config, channel.room)) is None
    (mail,) = mailbox.messages
    assert mail["Bcc"] is None and "é&\\r\\nBcc" in mail["Subject"]
    assert mail.get_content_type() == "text/plain"
    assert "string?id=%3Cb%3E%C3%A9%26%0D%0ABcc" in mail.get_content()


def test_alert_arrives_once_by_mail_and_webhook_with_its_cost_and_a_link(tmp_path, broker, plant_sweeps):
    with Webhook() as webhook, Mailbox() as mailbox:
        config = f"{QUICK_LEARNING}[site]\ntariff = 0.2\n{notify(webhook, mailbox, more='group_seconds = 3')}"
        with Daemon(tmp_path, broker.url, config=config) as daemon:
            with daemon.frozen():
                broker.publish_all(messages(plant_sweeps))
            daemon.wait_for_sweeps(len(plant_sweeps))
            daemon.wait_for(lambda: webhook.messages and mailbox.messages and not owed(daemon.state), "the alert")
            told = [*webhook.messages], len(mailbox.messages)
            daemon.kill()
            daemon.start()
            daemon.wait_for(lambda: not owed(daemon.state), "the second look")
    assert (webhook.messages, len(mailbox.messages)) == told
    assert [title for title in webhook.titles if ": New " in title] == webhook.titles[:1]
    assert len(set(webhook.titles)) == len(webhook.titles) <= 2  # new, and perhaps worse
    assert "roof/s2" in mailbox.messages[0]["Subject"] and "series_resistance" in webhook.messages[0]["message"]
    assert f"{daemon.url}/string?id=roof/s2" in webhook.messages[0]["message"]
    assert "kWh" in webhook.messages[-1]["message"]


def test_operator_is_told_again_when_an_acknowledgement_runs_out_and_last_what_the_repair_gave(
    tmp_path, broker, history
):
    repaired = simulated(["roof/s1", "roof/s2", "roof/s3"], start=SPRING + AGEING_DAYS * DAY, days=12)
    with Webhook() as webhook, Daemon(tmp_path, broker.url, config=QUICK_LEARNING + notify(webhook)) as daemon:
        daemon.wait_for(lambda: webhook.messages, "the alert")
        assert ivwatch("ack", "roof/s2", "--until", "2w", "--state", history).returncode == 0
        daemon.wait_for(lambda: "is acknowledged" in daemon.log and not owed(history), "the acknowledgement")
        with changing(history) as database:
            database.execute("UPDATE alerts SET acknowledged_until = acknowledged_until - ?", (15 * DAY,))
        daemon.wait_for(lambda: len(webhook.messages) > 1, "the reminder")
        with daemon.frozen():
            broker.publish_all(messages(repaired))
        daemon.wait_for(lambda: len(webhook.messages) > 2, "the end")
    assert [title.split(": ")[1] for title in webhook.titles] == ["New critical", "Still open, critical", "Ended"]
    back = re.search(r"([\d.]+) % of its power came back.* It had cost about", webhook.messages[-1]["message"])
    assert float(back[1]) == pytest.approx(8, abs=1)


def test_alert_outlives_a_receiver_that_is_down_and_a_kill_and_no_secret_shows(tmp_path, broker, history):
    webhook, mailbox = Webhook(status=500), Mailbox()
    (tmp_path / "hook").write_text(f"{webhook.url}\r\n")
    config = f'log_level = "debug"\n{notify(mailbox)}[[notify]]\nurl_file = "hook"\ngroup_seconds = 0'
    with Daemon(tmp_path, broker.url, config=config) as daemon:
        daemon.wait_for(lambda: daemon.value("ivwatch_failing_receivers") == 2, "both to fail")
        assert "notify[2] (JSON): it cannot be reached" in daemon.get("/")[1]
        daemon.kill()
        with webhook, mailbox:
            daemon.start()
            daemon.wait_for(lambda: "HTTP status 500" in daemon.get("/")[1] and mailbox.messages, "the refusal")
            shown = [daemon.get(path)[1] for path in ("/", "/metrics", "/readyz", "/api/v1/service")]
            webhook.status = 200
            daemon.wait_for(lambda: not owed(history) and daemon.value("ivwatch_failing_receivers") == 0, "a retry")
    assert len(webhook.messages) == len(mailbox.messages) == 1
    assert SECRET not in "".join([*shown, daemon.log])
    assert not any(SECRET.encode() in file.read_bytes() for file in history.iterdir())


def test_receivers_that_hang_delay_no_sweep_no_other_receiver_and_no_stop(tmp_path, broker, history):
    with Webhook() as hanging, Webhook() as sound:
        hanging.answering.clear()
        stuck = "".join(
            f'[[notify]]\nname = "{k}"\nurl = "{hanging.url}?rto=900"\ngroup_seconds = 0\n' for k in range(40)
        )
        with Daemon(tmp_path, broker.url, config=stuck + notify(sound)) as daemon:
            daemon.wait_for(lambda: hanging.calls == 40 and sound.messages, "the calls")
            broker.publish_all(messages(bright("new", 50, time=SPRING + (AGEING_DAYS - 0.5) * DAY)))
            daemon.wait_for_sweeps(50, result="fitted")
            assert ivwatch("rebaseline", "roof/s2", "--state", history).returncode == 0
            daemon.wait_for(lambda: any("Rebaselined: roof/s2" in title for title in sound.titles), "the end")
            assert daemon.stop() == 0
            assert (hanging.calls, hanging.messages) == (40, [])


def test_message_is_not_sent_again_while_its_delivery_cannot_be_written(history):
    with Webhook() as webhook:
        config = configured(f'state = "{history}"\n{notify(webhook)}')
        with contextlib.closing(Store(history, config)) as store:
            enrol(store, config)
            with changing(history) as database:
                database.execute("CREATE TRIGGER full BEFORE UPDATE ON deliveries BEGIN SELECT raise(ABORT, ''); END")
            people = People(config, Health())
            people.resume(store)
            wait_until(lambda: webhook.messages)
            time.sleep(1.5)  # past the first retry
            with changing(history) as database:
                database.execute("DROP TRIGGER full")
            wait_until(lambda: not owed(history))
            people.close()
    assert len(webhook.messages) == 1


def test_digest_comes_once_a_week_with_the_open_alerts_and_their_cost(tmp_path, broker, history):
    with Webhook() as webhook:
        config = '[site]\ntariff = 0.2\ncurrency = "EUR"\nspecific_yield = 1400\n'
        config += notify(webhook, more='severity = "none"\ndigest = "Friday"\ngroup_seconds = 0')
        settings = configured(config)
        with contextlib.closing(Store(history, settings)) as store:
            enrol(store, settings)
        with changing(history) as database:
            database.execute("UPDATE receivers SET digest_at = digest_at - ?", (30 * DAY,))
        with Daemon(tmp_path, broker.url, config=config) as daemon:
            daemon.wait_for(lambda: query(history, "SELECT digest_at FROM receivers")[0][0] > time.time() - DAY)
    (message,) = webhook.messages
    assert message["title"] == "ivwatch: weekly digest, 1 open alert"
    assert "Strings: 3, of which 0 still learning" in message["message"]
    assert "- roof/s2: series resistance, critical" in message["message"] and "EUR) a year" in message["message"]


def test_digest_counts_the_energy_of_the_last_seven_days(history):
    config = configured(f'state = "{history}"\n[[notify]]\n{UNUSED}')

    def body(day):
        return digest.message(config, Health(), config.notify[0], SPRING + day * DAY, 4000).body

    ((_, watts),) = query(history, "SELECT kind, watts FROM alerts")
    kwh = float(body(AGEING_DAYS).partition("Faults cost about ")[2].split()[0])
    assert 7 * 2 < kwh / (watts / 1000) < 7 * 8  # hours of full sun in a clear week of spring
    assert "Faults cost about" not in body(AGEING_DAYS + 30) or "about 0.0 kWh" in body(AGEING_DAYS + 30)


@pytest.mark.parametrize(
    ("now", "due"),
    [("03-30 07:59", "03-23 08:00"), ("03-30 08:00", "03-30 08:00"), ("04-05 23:00", "03-30 08:00")],
)
def test_digest_is_due_at_eight_by_the_plants_clock_also_when_summer_time_begins(now, due):
    def at(text):
        return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=ZoneInfo("Europe/Madrid")).timestamp()

    assert digest.last_due("monday", "Europe/Madrid", at(now)) == at(due)


def test_check_sends_a_test_only_when_asked_and_names_the_receiver_that_fails(tmp_path):
    with Webhook() as sound, Webhook(status=403) as refusing:
        (tmp_path / "c.toml").write_text(notify(refusing, sound))
        arguments = ("check", "--offline", "--config", tmp_path / "c.toml")
        assert ivwatch(*arguments).returncode == 0 and not sound.calls
        done = ivwatch(*arguments, "--notify")
    assert done.returncode == 1 and "notify[1] (JSON) failed: it answers with HTTP status 403" in done.stderr
    assert sound.titles == ["ivwatch: test"] and SECRET not in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (f'url = "nonesuch://{SECRET}"', "does not read this as one URL"),
        (f'url = "json://127.0.0.1/{SECRET} json://127.0.0.1/b"', "does not read this as one URL"),
        (f'url = "tgram://{SECRET}"', "does not read this as one URL"),
        (f'url = ["{SECRET}"]', "notify[1].url"),
        (f'url_file = "tgram://{SECRET}/1"', "a URL goes in that file"),
        ('url_file = "absent"', "cannot read the URL file"),
        (f'uri = "{SECRET}"', "Did you mean url?"),
        ('name = "a"', "give either url"),
        (f"{UNUSED}\n[[notify]]\n{UNUSED}", "give each its own name"),
    ],
)
def test_mistake_in_a_receiver_is_named_without_its_url(tmp_path, capfd, text, advice):
    (tmp_path / "c.toml").write_text(f"[[notify]]\n{text}")
    with pytest.raises(ConfigError) as refusal:
        channels(load(tmp_path / "c.toml"))
    assert advice in refusal.value.message
    assert SECRET not in refusal.value.message + "".join(capfd.readouterr())


def test_daemon_with_none_of_it_configured_imports_none_of_it_and_keeps_no_deliveries(tmp_path, broker, history):
    with contextlib.closing(Store(history, configured())) as store:
        store.enrol_receivers(["one that has been removed"])
    with Daemon(tmp_path, broker.url, env={"PYTHONPROFILEIMPORTTIME": "1"}) as daemon:
        assert daemon.get("/")[0] == 200 and daemon.stop() == 0
    imported = {line.rpartition("|")[2].strip() for line in daemon.log.splitlines()}
    assert "ivwatch.outputs.notifiers.announcer" in imported
    assert not [name for name in imported if name.startswith(("apprise", "requests"))]
    assert not [name for name in imported if name.endswith((".people", ".home_assistant"))]
    assert query(history, "SELECT * FROM deliveries") == []


def test_what_hits_a_whole_inverter_is_one_event_and_each_site_has_its_own_currency(desk):
    sites = "".join(f'[[sites]]\nmatch = "{s}/*"\ntariff = 0.1\ncurrency = "{c}"\n' for s, c in ("aX", "bY"))
    desk = desk(sites)
    hit = [alert(f"a/inv1/s{k}", "current_loss") for k in range(20)]
    desk.commit(*hit, alert("b/inv1/s1", "current_loss"), alert("b/inv1/s2", "current_loss"), alert("b/inv1/s3"))
    changes = desk.changes()
    message = news.message(changes, desk.config, 20_000)
    assert "4 alerts: 4 new" in message.title
    assert message.body.count("New warning: 20 strings of a/inv1") == 1
    assert {change.alert.currency for change in changes if change.alert.string.startswith("b/")} == {"Y"}
    weekly = digest.message(desk.config, Health(), desk.config.notify[0], SPRING + DAY, 20_000)
    assert "4 open alerts" in weekly.title
