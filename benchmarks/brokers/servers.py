"""Other brokers than Mosquitto, each in a folder of its own and on free loopback ports. They yield their MQTT port."""

import contextlib
import json
from pathlib import Path

from tests.support.programs import Mosquitto, Program, free_port, require

USERS, PASSWORD = ("ivwatch", "tracer"), "trial"


@contextlib.contextmanager
def mosquitto(folder, *settings):
    with Mosquitto(folder, *settings, queue=None) as broker:
        yield broker.port


@contextlib.contextmanager
def nats(folder):
    port = free_port()
    (folder / "nats.conf").write_text(
        f'server_name: trial\nlisten: "127.0.0.1:{free_port()}"\njetstream {{ store_dir: "{folder}/nats" }}\n'
        f'mqtt {{ listen: "127.0.0.1:{port}" }}\n'
    )
    with Program([require("nats-server"), "-c", folder / "nats.conf"], port):
        yield port


@contextlib.contextmanager
def aedes(folder, installed, read_only=False):
    port = free_port()
    script = Path(__file__).with_name("aedes.mjs")
    with Program([require("node"), script, installed.resolve(), port, *USERS[:read_only]], port):
        yield port


@contextlib.contextmanager
def rabbitmq(folder, read_only=False, no_topics=False):
    port, names = free_port(), free_port()
    # A user who may write to its own queues, and not to the exchange, can subscribe and cannot publish.
    writable = {"ivwatch": "^mqtt-subscription-" if read_only else ".*", "tracer": ".*"}
    definitions = {
        "vhosts": [{"name": "/"}],
        "users": [{"name": user, "password": PASSWORD, "tags": ""} for user in USERS],
        "permissions": [
            {"user": user, "vhost": "/", "configure": ".*", "read": ".*", "write": writable[user]} for user in USERS
        ],
        "topic_permissions": [{"user": "ivwatch", "vhost": "/", "exchange": "amq.topic", "read": ".*", "write": "^$"}]
        * no_topics,
    }
    (folder / "definitions.json").write_text(json.dumps(definitions))
    (folder / "plugins").write_text("[rabbitmq_mqtt].\n")
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\ndistribution.listener.interface = 127.0.0.1\n"
        f"load_definitions = {folder}/definitions.json\nlog.console = true\nlog.file = false\n"
    )
    env = {
        "HOME": folder,
        "ERL_EPMD_PORT": names,
        "RABBITMQ_NODENAME": "trial@localhost",
        "RABBITMQ_DIST_PORT": free_port(),
        "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
        "RABBITMQ_CONF_ENV_FILE": folder / "none",
        "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
        "RABBITMQ_MNESIA_BASE": folder / "data",
        "RABBITMQ_LOG_BASE": folder / "log",
        "RABBITMQ_ALLOW_INPUT": "true",  # the script then becomes the server, and so ends with it
        "RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS": "-noinput +S 1 +sbwt none",
    }
    # Debian's command on the PATH would change to the system's user and folders.
    server = Program(["/usr/lib/rabbitmq/bin/rabbitmq-server"], port, {key: str(each) for key, each in env.items()})
    with Program([require("epmd"), "-address", "127.0.0.1", "-port", names], names), server:
        server.wait_for(lambda: "Server startup complete" in server.log, "RabbitMQ's start")
        yield port
