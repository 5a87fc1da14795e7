"""Send the demo's plant to a broker. Run as a module, this is the simulator of the compose file."""

import http.client
import sys
import time
from collections.abc import Callable

from ivwatch.config import load
from ivwatch.config.sections import Address, Broker, Http
from ivwatch.demo.plant import DemoPlant
from ivwatch.errors import Failure
from ivwatch.mqtt.sender import Sender

WaitUntil = Callable[[Callable[[], bool]], None]


def sender_to(broker: Broker) -> Sender:
    return Sender(broker, "ivwatch/sweep", rate=0.0)


def is_ready(daemon: Address) -> bool:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(daemon.host, daemon.host)
    connection = http.client.HTTPConnection(host, daemon.port, timeout=5.0)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


def send_live(plant: DemoPlant, sender: Sender, wait_until: WaitUntil) -> None:
    """Send each sweep when its time comes, for ever."""
    for due, sweep in plant.live():
        wait_until(lambda: time.time() >= due)  # noqa: B023
        sender.send(sweep)


def _poll(condition: Callable[[], bool]) -> None:
    while not condition():
        time.sleep(0.5)


def _main(daemon: str) -> None:
    """The broker is the configuration's. It drops what is sent before `daemon` (HOST:PORT) has first subscribed."""
    broker, address = load().broker, Http(listen=daemon).address
    _poll(lambda: is_ready(address))
    plant = DemoPlant(time.time())
    with sender_to(broker) as sender:
        for day in plant.history():
            for sweep in day:
                sender.send(sweep)
        print("The history has been sent. The plant now sweeps in real time.", file=sys.stderr)
        send_live(plant, sender, _poll)


if __name__ == "__main__":
    try:
        _main(*sys.argv[1:])
    except Failure as failure:
        sys.exit(failure.message)
