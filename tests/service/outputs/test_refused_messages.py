"""No message holds up its receiver, and a failure is called by its name."""

import contextlib
import time
from urllib.parse import quote

import pytest
from click.testing import CliRunner

from ivwatch.cli import cli
from ivwatch.health import Health
from ivwatch.outputs.notifiers.people import People
from ivwatch.store.records import AlertChange, Batch, Progress
from ivwatch.store.writer import Store
from pvcore.drift import Alert
from pvcore.ids import group_of
from tests.support.programs import wait_until
from tests.support.receivers import SECRET, Mailbox, Ntfy, Webhook
from tests.support.states import changing, configured, query
from tests.support.sweeps import DAY, SPRING

ADVICE = "Its series resistance has risen. Look for a hot connector, a corroded joint or a worn fuse holder. " * 5


class Plant:
    """Alerts that are raised by hand, and one receiver's thread."""

    def __init__(self, state, url, more=""):
        state.mkdir()
        config = configured(f'state = "{state}"\n[[notify]]\nname = "phone"\nurl = "{url}"\ngroup_seconds = 0\n{more}')
        self.state, self.health, self._count = state, Health(), 0
        self._groups = set()
        self.store, self.people = Store(state, config, durable=False), People(config, self.health)
        self.store.enrol_receivers([config.notify[0].key])

    def alert(self, *names, critical=(), text=ADVICE):
        batch = Batch()
        for name in (*names, *critical):
            self._count += 1
            batch.created.append(string := Progress(self._count, name))
            batch.changed[string.id] = string
            severity = "critical" if name in critical else "warning"
            batch.alerts.append(
                AlertChange(string.id, Alert(name, "series_resistance", severity, SPRING, None, text, 0.02, 90.0))
            )
        for group in {group_of(name) for name in (*names, *critical)} - self._groups:  # so that none is hit as a whole
            self._count += 1
            batch.created.append(Progress(self._count, f"{group}/sound"))
            self._groups.add(group)
        self.store.commit(batch)
        self.people.resume(self.store)

    def wait_until_told(self):
        wait_until(lambda: not query(self.state, "SELECT 1 FROM deliveries WHERE due"), "the deliveries", timeout=20)

    def close(self):
        self.people.close()
        self.store.close()


@pytest.fixture
def plant(state):
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(contextlib.closing(Plant(state, *arguments)))


def times_named(names, texts):
    return {sum(text.count(f" {name},") for text in texts) for name in names}


@pytest.mark.parametrize("count", [7, 9, 100])
@pytest.mark.parametrize(("roof", "text"), [("roof", ADVICE), ("крыша", "я" * 250), ("屋根", "🔥" * 120)], ids=range(3))
def test_ntfy_is_never_offered_too_much_and_hears_of_each_alert_once_with_the_worst_in_full(plant, count, roof, text):
    names = [f"{roof}/inv1/s{k}" for k in range(count)]
    with Ntfy() as ntfy:
        plant = plant(ntfy.url)
        plant.alert(*names[:-1], critical=names[-1:], text=text)
        plant.wait_until_told()
    bodies = [each["message"] for each in ntfy.messages]
    assert ntfy.refused == 0 and times_named(names, bodies) == {1}
    assert bodies[0].startswith(f"New critical: {names[-1]},")
    assert count > 9 or (len(bodies) == 1 and text.strip() in bodies[0])


def test_storm_of_alerts_is_a_few_messages_and_the_last_points_to_the_page(plant):
    with Ntfy() as ntfy:
        plant = plant(ntfy.url)
        plant.alert(*(f"roof/s{k}" for k in range(400)))
        plant.wait_until_told()
    assert (len(ntfy.messages), ntfy.refused) == (5, 0) and "The page has the rest" in ntfy.messages[-1]["message"]


@pytest.mark.parametrize("status", [400, 413, 500])
def test_receiver_with_a_limit_of_its_own_gets_every_alert_in_shorter_messages(plant, status):
    names = [f"roof/s{k}" for k in range(9)]
    with Webhook() as webhook:
        webhook.refuses = lambda message: len(message["message"]) > 500 and status
        plant = plant(webhook.url)
        plant.alert(*names)
        plant.wait_until_told()
    assert times_named(names, [each["message"] for each in webhook.messages]) == {1}


def test_mail_server_with_a_limit_gets_a_shorter_message(plant):
    names = [f"roof/s{k}" for k in range(9)]
    with Mailbox(most_bytes=2500) as mailbox:
        plant = plant(mailbox.url)
        plant.alert(*names)
        plant.wait_until_told()
    assert times_named(names, [mail.get_content() for mail in mailbox.messages]) == {1}


def test_id_that_a_filter_objects_to_holds_up_no_other_alert(plant, caplog):
    with Webhook() as webhook:
        webhook.refuses = lambda message: "casino" in str(message) and 400
        plant = plant(webhook.url)
        plant.alert("roof/s1", "roof/s2", critical=["casino/s1"])
        plant.wait_until_told()
    first, second = (each["message"] for each in webhook.messages)
    assert first.startswith("New: series resistance, critical. See the status page") and "casino/s1" in caplog.text
    assert times_named(["roof/s1", "roof/s2"], [second]) == {1} and ADVICE.strip() in second


@pytest.mark.parametrize("status", [400, 429, 503])
def test_receiver_that_refuses_everything_for_a_while_then_gets_the_whole_message(plant, status):
    with Webhook(status) as webhook:
        plant = plant(webhook.url)
        plant.alert("roof/s1")
        wait_until(lambda: str(status) in plant.health.undelivered.get("phone", ""))
        assert status == 400 or webhook.calls == 1
        webhook.status = 200
        plant.wait_until_told()
    (message,) = webhook.messages
    assert ADVICE.strip() in message["message"]


def test_receiver_that_refuses_everything_is_offered_the_halves_only_once_and_again_when_it_relents(plant):
    with Webhook() as webhook:
        offers = []

        def refuses(message):
            offers.append("bare" if message["title"] == "ivwatch" else "named")
            return (offers.count("bare") < 3 or len(message["message"]) > 500) and 400

        webhook.refuses = refuses
        plant = plant(webhook.url)
        plant.alert("roof/s1")
        plant.wait_until_told()
    assert offers[offers.index("bare") :][:5] == ["bare", "named", "bare", "named", "bare"]
    assert "roof/s1" in webhook.titles[-1]


def test_digest_that_is_too_long_is_shortened(plant, state):
    with Webhook() as webhook:
        webhook.refuses = lambda message: len(message["message"]) > 600 and 413
        plant = plant(webhook.url, 'severity = "none"\ndigest = true')
        with changing(state) as database:
            database.execute("UPDATE receivers SET digest_at = ?", (time.time() - 30 * DAY,))
        plant.alert(*(f"roof/s{k}" for k in range(40)))
        wait_until(lambda: webhook.messages, "the digest", timeout=20)
    assert webhook.titles == ["ivwatch: weekly digest, 40 open alerts"]


def test_reply_that_trickles_is_hung_up_on_with_a_warning_and_tried_again(plant, caplog):
    with Webhook() as webhook:
        webhook.trickles = True
        plant = plant(f"{webhook.url}?rto=0.5")
        plant.alert("roof/s1")
        wait_until(lambda: "does not answer in time" in caplog.text, "the warning", timeout=20)
        webhook.trickles = False
        plant.wait_until_told()
        wait_until(lambda: not webhook.trickling, "the connection to be closed", timeout=20)
    assert len(webhook.messages) == 1


def check(tmp_path, url):
    (tmp_path / "c.toml").write_text(f'[[notify]]\nurl = "{url}"')
    result = CliRunner().invoke(cli, ["check", "--offline", "--notify", "--config", str(tmp_path / "c.toml")])
    assert SECRET not in result.output
    return result


@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_wrong_mail_password_is_called_so_and_one_that_is_encoded_as_the_manual_says_works(tmp_path):
    password = "a@b/c#d,e f:g%41h?i&j;k+l=m"
    with Mailbox(password) as mailbox:
        wrong, right = (
            check(tmp_path, mailbox.url.replace("//", f"//ivwatch:{each}@")) for each in (SECRET, quote(password, ""))
        )
    assert wrong.exit_code == 1 and "it refuses the login (SMTP reply 535)" in wrong.output
    assert right.exit_code == 0 and len(mailbox.messages) == 1


@pytest.mark.parametrize("status", [401, 403, 429])
def test_ntfys_own_code_is_shown(tmp_path, status):
    with Ntfy() as ntfy:
        ntfy.status = status
        assert f"HTTP status {status} (code {status}01)" in check(tmp_path, ntfy.url).output


def test_server_that_is_silent_or_has_no_tls_is_not_called_unreachable(tmp_path):
    with Webhook() as webhook, Mailbox() as mailbox:
        assert "TLS fails" in check(tmp_path, webhook.url.replace("json:", "jsons:")).output
        assert "TLS fails" in check(tmp_path, mailbox.url.replace("mailto:", "mailtos:")).output
        webhook.answering.clear()
        assert "does not answer in time" in check(tmp_path, f"{webhook.url}?rto=0.2").output
