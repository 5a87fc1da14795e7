import base64
import contextlib
import glob
import gzip
import http.client
import json
import socket
import ssl
import subprocess
import threading

import pytest

from ivwatch.config.sections import Broker, Http
from ivwatch.errors import ConfigError
from ivwatch.mqtt import BrokerError, connect
from ivwatch.web.server import Response, Server
from tests.support.programs import Daemon, Mosquitto, free_port, http_get, ivwatch, require
from tests.support.sweeps import bright, messages, write_sweeps

PASSWORD = "correct hörse"


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """A folder with two authorities, and a server's and a client's certificates from the first."""
    folder = tmp_path_factory.mktemp("pem")
    new = [require("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    authority = ["-addext", "keyUsage=critical,keyCertSign"]
    signed = ["-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE", "-addext"]
    for name, options in {
        "ca": authority,
        "stranger": authority,
        "server": [*signed, "subjectAltName=IP:127.0.0.1"],
        "client": [*signed, "subjectAltName=DNS:gateway.test"],
    }.items():
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.crt"]
        subprocess.run([*new, *files, *options], cwd=folder, check=True, capture_output=True)
    return folder


def with_second_listener(folder, *settings):
    """The test publishes on the first listener, and the daemon comes to the second, whose port is returned."""
    port = free_port()
    lines = [f"listener {port} 127.0.0.1", *settings]
    return Mosquitto(folder, *lines, preamble=["per_listener_settings true"]), port


def tls_broker(folder, pem, certificate="server"):
    files = [f"cafile {pem}/ca.crt", f"certfile {pem}/{certificate}.crt", f"keyfile {pem}/{certificate}.key"]
    return with_second_listener(folder, *files, "require_certificate true", "allow_anonymous true")


@contextlib.contextmanager
def serving(respond=lambda _: Response(200, b"figures"), **settings):
    with Server(Http(listen="127.0.0.1:0", **settings), respond) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_sweeps_arrive_over_tls_with_a_client_certificate(tmp_path, pem):
    broker, port = tls_broker(tmp_path, pem)
    config = f'[broker]\nca_file = "{pem}/ca.crt"\ncert_file = "{pem}/client.crt"\nkey_file = "{pem}/client.key"'
    with broker, Daemon(tmp_path, f"mqtts://127.0.0.1:{port}", config=config) as daemon:
        broker.publish_all(messages(bright(count=700)))
        daemon.wait_for_sweeps(700, result="fitted")
        assert daemon.stop() == 0


@pytest.mark.parametrize(
    ("certificate", "authority", "identified", "advice"),
    [
        ("server", "stranger.crt", True, "not trusted .* Set broker.ca_file"),
        ("server", None, True, "not trusted .* Set broker.ca_file"),
        ("client", "ca.crt", True, "not trusted .* Write the name that is in the certificate"),
        ("server", "ca.crt", False, "client certificate"),
    ],
    ids=["other authority", "system's authorities", "other name", "no client certificate"],
)
def test_tls_that_cannot_be_verified_is_refused_with_its_cause(
    tmp_path, pem, certificate, authority, identified, advice
):
    broker, port = tls_broker(tmp_path, pem, certificate)
    files = {"cert_file": pem / "client.crt", "key_file": pem / "client.key"} if identified else {}
    with broker, pytest.raises(BrokerError, match=advice):
        connect(Broker(url=f"mqtts://127.0.0.1:{port}", ca_file=authority and pem / authority, **files))


def test_certificate_made_as_mosquittos_manual_says_is_trusted_under_strict_defaults(tmp_path, monkeypatch):
    """It has no extensions, and its name only as a CN. Python 3.13 turns the strict flag on."""
    key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for step in (
        f"req -new -x509 -extensions v3_ca {key} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req -new {key} -subj /CN=localhost -keyout server.key -out server.csr",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run([require("openssl"), *step.split()], cwd=tmp_path, check=True, capture_output=True)
    default = ssl.create_default_context

    def strict(**options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    files = [f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key"]
    broker, port = with_second_listener(tmp_path, *files, "allow_anonymous true")
    with broker:
        with socket.create_connection(("127.0.0.1", port)) as bare, pytest.raises(ssl.SSLCertVerificationError):
            strict(cafile=tmp_path / "ca.crt").wrap_socket(bare, server_hostname="localhost")
        connect(Broker(url=f"mqtts://localhost:{port}", ca_file=tmp_path / "ca.crt")).leave()


@pytest.mark.parametrize("scheme", ["ws", "wss"])
def test_sweeps_are_sent_and_received_over_websockets(tmp_path, pem, scheme):
    files = [f"certfile {pem}/server.crt", f"keyfile {pem}/server.key"] * (scheme == "wss")
    broker, port = with_second_listener(
        tmp_path, "protocol websockets", "socket_domain ipv4", *files, "allow_anonymous true"
    )
    url, config = f"{scheme}://127.0.0.1:{port}/mqtt", f'[broker]\nca_file = "{pem}/ca.crt"' if files else ""
    sweeps = write_sweeps(tmp_path / "sweeps.jsonl", bright("sent", 30))
    with broker, Daemon(tmp_path, url, config=config) as daemon:
        assert ivwatch("publish", sweeps, "--broker", url, "--config", tmp_path / "ivwatch.toml").returncode == 0
        daemon.wait_for_sweeps(30, result="fitted")
        assert daemon.stop() == 0
        broker.publish_all(messages(bright("while away", 100)))
        daemon.start()
        daemon.wait_for_sweeps(100, result="fitted")
        assert daemon.value("ivwatch_sweeps_total", result="duplicate") == 0


def test_websocket_url_on_a_plain_port_is_explained(broker):
    with pytest.raises(BrokerError, match="that this port speaks websockets"):
        connect(Broker(url=f"ws://127.0.0.1:{broker.port}"))


def test_wrong_password_is_retried_until_the_file_is_put_right_and_never_logged(tmp_path):
    subprocess.run([require("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "gateway", PASSWORD], check=True)
    broker, port = with_second_listener(tmp_path, f"password_file {tmp_path}/users")
    (tmp_path / "secret").write_text("battery staple\n")
    config = 'log_level = "debug"\n[broker]\nusername = "gateway"\npassword_file = "secret"'
    daemon = Daemon(tmp_path, f"mqtt://127.0.0.1:{port}", config=config)
    with broker, daemon.unready():
        daemon.wait_for(lambda: "refused the connection" in daemon.get("/readyz")[1], "the refusal")
        assert daemon.value("ivwatch_mqtt_connected") == 0
        assert "broker.username and the password" in daemon.log
        (tmp_path / "secret").write_text(f"{PASSWORD}\r\n")
        daemon.wait_for(daemon.answers, "readiness")
        shown = daemon.log + daemon.get("/metrics")[1] + daemon.get("/")[1]
    assert "staple" not in shown and "correct" not in shown


def test_refused_subscription_is_reported_and_retried(tmp_path):
    plugins = glob.glob("/usr/lib/*/mosquitto_dynamic_security.so") or pytest.skip("Mosquitto has no dynamic security")
    rules = tmp_path / "rules.json"

    def allow(subscribe):
        rules.write_text(json.dumps({"defaultACLAccess": {"subscribe": subscribe, "publishClientReceive": True}}))

    allow(False)
    with Mosquitto(tmp_path, f"plugin {plugins[0]}", f"plugin_opt_config_file {rules}", "log_type all") as broker:
        daemon = Daemon(tmp_path, broker.url)
        with daemon.unready():
            daemon.wait_for(lambda: broker.log.count("Received SUBSCRIBE") >= 3, "retries")
            assert "refused the subscription to ivwatch/sweep/#" in daemon.get("/readyz")[1]
            assert (daemon.value("ivwatch_mqtt_connected"), daemon.value("ivwatch_mqtt_subscribed")) == (1, 0)
            broker.stop()
            allow(True)
            broker.start()
            daemon.wait_for(daemon.answers, "readiness")


def test_http_with_tls_wants_the_password_except_for_health(pem):
    files = {"cert_file": pem / "server.crt", "key_file": pem / "server.key"}
    context = ssl.create_default_context(cafile=pem / "ca.crt")

    def get(path, login=None):
        headers = login and {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}
        return http_get(server.url + path, headers, context)

    with serving(username="prometheus", password=PASSWORD, **files) as server:
        assert get("/metrics", f"prometheus:{PASSWORD}") == (200, "figures")
        assert {get(path, login)[0] for path in ("/", "/metrics") for login in (None, "prometheus:", "x:y")} == {401}
        assert get("/readyz") == (200, "")
        assert http_get(server.url.replace("https", "http"))[0] is None


def test_user_name_without_a_password_does_not_leave_http_open():
    with pytest.raises(ConfigError, match="go together"), serving(username="prometheus"):
        pass


def test_http_is_read_only():
    with serving() as server:
        for method in ("POST", "PUT", "PATCH", "DELETE"):
            with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as connection:
                connection.request(method, "/metrics")
                assert connection.getresponse().status == 405


@pytest.mark.parametrize("tls", [False, True], ids=["plain", "tls"])
def test_stuck_clients_do_not_hold_up_a_scrape(pem, tls):
    files = {"cert_file": pem / "server.crt", "key_file": pem / "server.key"} if tls else {}

    def respond(request):
        return Response(200, iter(lambda: bytes(65536), None) if request.path == "/endless" else b"figures")

    with serving(respond, **files) as server, contextlib.ExitStack() as stack:
        for opening in [b"", b"GET /met", b"GET /endless HTTP/1.1\r\n\r\n"] * 40:
            stack.enter_context(socket.create_connection(server.server_address)).sendall(b"" if tls else opening)
        assert http_get(server.url, context=ssl.create_default_context(cafile=pem / "ca.crt")) == (200, "figures")


def test_streamed_answer_is_whole_for_old_clients_and_compressed_for_remote_ones(monkeypatch):
    accept = Server.get_request
    monkeypatch.setattr(Server, "get_request", lambda server: (accept(server)[0], ("192.0.2.1", 1)))
    with serving(lambda _: Response(200, iter([b"one ", b"", b"two"]))) as server:
        with socket.create_connection(server.server_address) as old, old.makefile("rb") as answer:
            old.sendall(b"GET / HTTP/1.0\r\n\r\n")
            assert answer.read().endswith(b"\r\n\r\none two")
        with contextlib.closing(http.client.HTTPConnection(*server.server_address)) as connection:
            for _ in range(2):  # on one connection, as Prometheus does
                connection.request("GET", "/", headers={"Accept-Encoding": "gzip"})
                assert gzip.decompress(connection.getresponse().read()) == b"one two"
