"""Real programs for the tests and benchmarks: Mosquitto, Prometheus and `ivwatch` itself, on free loopback ports."""

import contextlib
import json
import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import paho.mqtt.client as paho
import pytest
from prometheus_client.parser import text_string_to_metric_families

IVWATCH = (sys.executable, "-m", "ivwatch")
PATIENCE = 180.0  # s; enough for a first compile on a loaded machine


def require(program):
    """The path of a program. Without it the test skips, or fails if CI=true."""
    path = shutil.which(program, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"]))
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{program} is not installed")
    return path


def free_port():
    """Below the ports that the kernel gives to outgoing connections, one of which could take it before it is used."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_768)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def wait_until(condition, what="the condition", timeout=PATIENCE, interval=0.05):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what}")
        time.sleep(interval)
    return value


def http_get(url, headers=None, context=None):
    """The status and text of a response. The status is None when nothing answers."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context))
    try:
        with opener.open(urllib.request.Request(url, headers=headers or {}), timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError:
        return None, ""


def ivwatch(*arguments, env=None, stdin=None, timeout=600):
    """Run a command to its end."""
    command = [*IVWATCH, *map(str, arguments)]
    return subprocess.run(
        command, input=stdin, env=os.environ | (env or {}), capture_output=True, text=True, timeout=timeout
    )


def of_checkout(folder):
    """The environment in which `IVWATCH` is the version in this folder."""
    return {"PYTHONPATH": f"{Path(folder).absolute()}:{Path(folder).absolute() / 'service'}", "PYTHONSAFEPATH": "1"}


class Program:
    """A child process whose output is gathered in `log`. As a context manager it starts, and waits until it answers."""

    def __init__(self, command, port, env=None):
        self.command, self.port, self.env = [str(word) for word in command], port, env or {}
        self.process = None
        self._lines = []

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *exception):
        self.kill()
        if exception[0] is not None or "PYTEST_CURRENT_TEST" in os.environ:
            print(self.log[-4000:], end="", file=sys.stderr)  # pytest shows it when the test fails

    @property
    def log(self):
        return "".join(self._lines)

    def answers(self):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port), timeout=5):
            return True
        return False

    def start(self, wait=True):
        self.process = subprocess.Popen(
            self.command,
            env=os.environ | self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )
        self._gatherer = threading.Thread(target=self._gather, args=(self.process.stdout,), daemon=True)
        self._gatherer.start()
        if wait:
            self.wait_for(self.answers, f"{self.command[0]} to answer")
        return self

    def wait_for(self, condition, what="the condition", **options):
        """As `wait_until`, but fails at once if the program has ended."""

        def met():
            if self.process.poll() is not None:
                raise AssertionError(f"exit status {self.wait()} while waiting for {what}:\n{self.log}")
            return condition()

        return wait_until(met, what, **options)

    def wait(self, timeout=PATIENCE):
        status = self.process.wait(timeout)
        self._gatherer.join(10)
        return status

    def stop(self, how=signal.SIGTERM):
        """Send a signal, and return the exit status."""
        self.process.send_signal(how)
        return self.wait()

    @contextlib.contextmanager
    def unready(self):
        """As `with program`, for one that is not expected to answer at once."""
        with contextlib.ExitStack() as stack:
            stack.push(self)
            yield self.start(wait=False)

    @contextlib.contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def kill(self):
        if self.process is not None:
            self.stop(signal.SIGKILL)

    def _gather(self, stream):
        with stream:
            for line in stream:
                self._lines.append(line)


class Mosquitto(Program):
    """A persistent broker with an unlimited queue. `settings` are more lines of mosquitto.conf."""

    def __init__(self, folder, *settings, anonymous=True, port=None, queue=0, preamble=()):
        folder = Path(folder) / "mosquitto"
        folder.mkdir(parents=True, exist_ok=True)
        port = port or free_port()
        lines = [
            *preamble,
            *(["user root"] if os.geteuid() == 0 else []),  # or it drops to a user who cannot read the folder
            "persistence true",
            "set_tcp_nodelay true",
            f"persistence_location {folder}/",
            *([] if queue is None else [f"max_queued_messages {queue}"]),
            f"listener {port} 127.0.0.1",
            f"allow_anonymous {str(anonymous).lower()}",
            *settings,
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        super().__init__([require("mosquitto"), "-c", folder / "mosquitto.conf"], port)
        self.url = f"mqtt://127.0.0.1:{port}"

    @contextlib.contextmanager
    def client(self):
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.connect("127.0.0.1", self.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        client.loop_start()
        try:
            wait_until(client.is_connected, "the test's client to connect", interval=0.005)
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    def publish(self, topic, payload, **options):
        """Send one message: bytes, text, or a dictionary as JSON."""
        self.publish_all([(topic, payload)], **options)

    def publish_all(self, messages, qos=1, retain=False):
        """Send (topic, payload) pairs, and return when the broker has accepted them all."""
        with self.client() as client:
            sent = None
            for count, (topic, payload) in enumerate(messages, 1):
                sent = client.publish(topic, json.dumps(payload) if isinstance(payload, dict) else payload, qos, retain)
                if count % 200 == 0:
                    sent.wait_for_publish(PATIENCE)
            if sent is not None:
                sent.wait_for_publish(PATIENCE)

    def retained(self, topic_filter):
        """The payloads that a new subscriber finds, by topic. The filter ends with #."""
        end = topic_filter.replace("#", "end")
        with self.listen(topic_filter) as heard:
            self.publish(end, "")
            wait_until(lambda: any(each.topic == end for each in heard))
        return {each.topic: each.payload for each in heard if each.retain}

    @contextlib.contextmanager
    def listen(self, topic_filter):
        """A list that grows with the messages that match."""
        messages, subscribed = [], threading.Event()
        with self.client() as client:
            client.on_message = lambda _client, _data, message: messages.append(message)
            client.on_subscribe = lambda *_: subscribed.set()
            client.subscribe(topic_filter, qos=1)
            assert subscribed.wait(PATIENCE)
            yield messages


class Daemon(Program):
    """`ivwatch run` with its state in `folder`/state. `config` is the text of a TOML file."""

    def __init__(self, folder, broker_url, *arguments, config=None, env=None):
        folder, port = Path(folder), free_port()
        folder.mkdir(parents=True, exist_ok=True)
        self.state, self.address = folder / "state", f"127.0.0.1:{port}"
        self.url = f"http://{self.address}"
        if config is not None:
            (folder / "ivwatch.toml").write_text(config)
            arguments = (*arguments, "--config", folder / "ivwatch.toml")
        command = [*IVWATCH, "run", "--broker", broker_url, "--listen", self.address, "--state", self.state, *arguments]
        super().__init__(command, port, env)

    def answers(self):
        return self.get("/readyz")[0] == 200

    def get(self, path, headers=None):
        return http_get(self.url + path, headers)

    def samples(self, name, **labels):
        """The samples of a metric that carry these labels."""
        lines = [line for line in self.get("/metrics")[1].split("\n") if line.startswith((f"{name}{{", f"{name} "))]
        families = text_string_to_metric_families("\n".join(lines) + "\n")
        return [sample for family in families for sample in family.samples if labels.items() <= sample.labels.items()]

    def value(self, name, **labels):
        """The sum of those samples, or None if there are none."""
        samples = self.samples(name, **labels)
        return sum(sample.value for sample in samples) if samples else None

    def wait_for_sweeps(self, count, **labels):
        """Wait until `ivwatch_sweeps_total`, with these labels, adds up to at least `count`."""
        self.wait_for(
            lambda: (self.value("ivwatch_sweeps_total", **labels) or 0) >= count, f"{count} sweeps", interval=0.1
        )


class Collector(Program):
    """`ivwatch collect` with its state in `folder`/collector. `config` is the text of a TOML file."""

    def __init__(self, folder, broker_url, *arguments, config="", env=None):
        self.state, file = Path(folder) / "collector", Path(folder) / "collect.toml"
        file.write_text(config)
        command = [*IVWATCH, "collect", "--broker", broker_url, "--state", self.state, "--config", file, *arguments]
        super().__init__(command, None, env)
        self._starts = 0

    def start(self, wait=True):
        self._starts = self.log.count("Collecting from") + 1
        return super().start(wait)

    def answers(self):
        return self.log.count("Collecting from") >= self._starts


class Prometheus(Program):
    """Scrapes each HOST:PORT in `targets` every second as the job `ivwatch`. `config` adds top-level keys."""

    def __init__(self, folder, targets, config=None):
        folder, port = Path(folder) / "prometheus", free_port()
        folder.mkdir(parents=True, exist_ok=True)
        self.data, self.url = folder / "data", f"http://127.0.0.1:{port}"
        document = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "scrape_configs": [{"job_name": "ivwatch", "static_configs": [{"targets": list(targets)}]}],
        }
        (folder / "prometheus.yml").write_text(json.dumps(document | (config or {})))
        options = [f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={self.data}"]
        super().__init__([require("prometheus"), *options, f"--web.listen-address=127.0.0.1:{port}"], port)

    def answers(self):
        return http_get(f"{self.url}/-/ready")[0] == 200

    def query(self, expression, **parameters):
        """The result of an instant query, as (labels, value) pairs."""
        status, text = http_get(f"{self.url}/api/v1/query?{urllib.parse.urlencode({'query': expression} | parameters)}")
        assert status == 200, text
        return [(series["metric"], float(series["value"][1])) for series in json.loads(text)["data"]["result"]]
