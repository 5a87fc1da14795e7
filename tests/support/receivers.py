"""A webhook and a mail server on loopback, for notifications to arrive at."""

import contextlib
import email
import email.policy
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.programs import free_port

SECRET = "s3cr3t-t0ken"


class Webhook:
    """It is down until it is entered. It answers with `status`, and hangs while `answering` is clear."""

    def __init__(self, status=200):
        self.port, self.status, self.messages, self.calls = free_port(), status, [], 0
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.port}/{SECRET}"
        self.answering = threading.Event()
        self.answering.set()

    def __enter__(self):
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                webhook.calls += 1
                webhook.answering.wait()
                status = webhook.status
                if status == 200:
                    webhook.messages.append(message)
                with contextlib.suppress(OSError):
                    self.send_response(status, f"about {self.path}")
                    self.end_headers()
                    self.wfile.write(self.path.encode())  # as error pages do

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()

    @property
    def titles(self):
        return [each["title"] for each in self.messages]


class Mailbox:
    """It is down until it is entered."""

    def __init__(self):
        self.port, self.messages = free_port(), []
        self.url = f"mailto://127.0.0.1:{self.port}?from=ivwatch@plant.test&to=operator@plant.test&pgp=no"

    def __enter__(self):
        self._server = Controller(self, "127.0.0.1", self.port, server_hostname="plant.test", ready_timeout=60)
        self._server.start()
        return self

    def __exit__(self, *exception):
        self._server.stop()

    async def handle_DATA(self, _server, _session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"
