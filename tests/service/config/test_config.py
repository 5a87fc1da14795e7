import re
import tomllib

import pytest
from pydantic import BaseModel

from ivwatch.config import Config, load
from ivwatch.errors import ConfigError
from tests.support.data import ROOT
from tests.support.programs import Daemon


@pytest.fixture
def written(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "ivwatch.toml").write_bytes(text.encode(encoding))
        return tmp_path / "ivwatch.toml"

    return write


def test_no_file_is_needed_and_http_is_on_loopback():
    config = load()
    assert (config.broker.url, config.broker.topics) == ("mqtt://localhost:1883", ("ivwatch/sweep/#",))
    assert config.http.address == ("127.0.0.1", 9472)


def test_flags_beat_the_environment_which_beats_the_file(written, monkeypatch):
    path = written('[broker]\nurl = "file.test"\nusername = "file"\nkeepalive_seconds = 5\ntopics = "file/#"')
    for key, value in (("URL", "env.test"), ("USERNAME", "env"), ("TOPICS", "env/#")):
        monkeypatch.setenv(f"IVWATCH_BROKER__{key}", value)
    broker = load(path, {"broker": {"url": "flag.test:1", "topics": ()}}).broker
    assert (broker.address, broker.user, broker.keepalive_seconds) == (("flag.test", 1), "env", 5)
    assert broker.topics == ("env/#",)


@pytest.mark.parametrize("password", ["1234", "null", '{"a": 1}', " spaced ", "[x"])
def test_password_from_the_environment_is_taken_as_it_is_and_hidden(monkeypatch, password):
    monkeypatch.setenv("IVWATCH_BROKER__USERNAME", "007")
    monkeypatch.setenv("IVWATCH_BROKER__PASSWORD", password)
    config = load()
    assert (config.broker.user, config.broker.read_password()) == ("007", password)
    assert password not in repr(config.broker)


def test_paths_are_relative_to_the_file_or_are_credentials(tmp_path, written, monkeypatch):
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials" / "broker-password").write_text("from systemd\n")
    (tmp_path / "web").write_text("beside the file\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path / "credentials"))
    config = load(written('state = "data"\n[http]\nusername = "u"\npassword_file = "web"'))
    assert config.state == tmp_path / "data"
    assert (config.broker.read_password(), config.http.read_password()) == ("from systemd", "beside the file")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_file_saved_by_a_windows_editor_is_read(written, encoding):
    assert load(written('[[string]]\r\nmatch = "año/*"\r\n', encoding)).string[0].match == "año/*"


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("[drift]\nlearning_day = 7", "Did you mean learning_days?"),
        ("[brokr]", "Did you mean broker?"),
        ("learning_days = 7", "It belongs under [drift]"),
        ("[drift]\nwarning = 1", "write 0.01 for 1 %"),
        ("[drift]\nwarning = 0.2", "must not be above critical"),
        ('[string]\nmatch = "a"', "[[string]]"),
        ('[[string]]\nmatch = "a"\nmodel = "quad"', "string[1].model: there is no model 'quad'"),
        ('[broker]\ntopics = ["$share/g/ivwatch/#"]', "history"),
        ('[broker]\nurl = "http://broker.test"', "expected mqtt://"),
        ('[broker]\nurl = "mqtt://user:hunter2@broker.test"', "password_file"),
        ('[broker]\npassword = "hunter2"', "password_file"),
        ('[broker]\nca_file = "ca.crt"', "mqtts://"),
        ('[broker]\nurl = "mqtts://broker.test"\ncert_file = "a.crt"', "go together"),
        ('[http]\nkey_file = "a.key"', "go together"),
        ('[http]\nlisten = "9472"', "HOST:PORT"),
        ('timezone = "Mars/Olympus"', "no time zone"),
        ("[retention]\ncurves_days = 200", "raise fits_days"),
        ("state = /var/lib", "not valid TOML"),
    ],
)
def test_mistake_is_named_with_what_to_do(written, text, advice):
    with pytest.raises(ConfigError) as refusal:
        load(written(text))
    assert advice in refusal.value.message
    assert "hunter2" not in refusal.value.message


def test_variable_with_one_underscore_is_not_silently_ignored(monkeypatch):
    monkeypatch.setenv("IVWATCH_BROKER_URL", "broker.test")
    with pytest.raises(ConfigError, match="IVWATCH_BROKER__URL"):
        load()


@pytest.mark.parametrize(
    ("arguments", "config", "advice"),
    [
        (["--topic", "$share/workers/ivwatch/sweep/#"], None, "$share"),
        ([], '[http]\ncert_file = "none.crt"\nkey_file = "none.key"', "cannot load"),
        ([], '[broker]\nusername = "u"\npassword_file = "none"', "cannot read the password file"),
    ],
)
def test_daemon_exits_with_2_on_a_wrong_configuration(tmp_path, broker, arguments, config, advice):
    daemon = Daemon(tmp_path, broker.url, *arguments, config=config).start(wait=False)
    assert daemon.wait() == 2
    assert advice in daemon.log and "Traceback" not in daemon.log


def test_manual_has_every_key_and_its_examples_are_valid():
    manual = (ROOT / "docs" / "configuration.md").read_text()
    sections = [
        Config,
        *(type(value) for name, value in Config() if isinstance(value, BaseModel) and name != "collect"),
    ]
    assert [key for each in sections for key in each.model_fields if not re.search(rf"`\[*{key}\]*`", manual)] == []
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert [Config.model_validate(tomllib.loads(example)) for example in examples]
