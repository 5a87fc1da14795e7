"""A webhook, an ntfy server and a mail server on loopback, for notifications to arrive at."""

import contextlib
import email
import email.policy
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.support.programs import free_port

SECRET = "s3cr3t-t0ken"


class Webhook:
    """It is down until it is entered. It answers with `status`, and hangs while `answering` is clear."""

    def __init__(self, status=200):
        self.port, self.status, self.messages, self.calls = free_port(), status, [], 0
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.port}/{SECRET}"
        self.answering = threading.Event()
        self.answering.set()
        self.refuses = lambda message: None  # may return a status for this message
        self.trickles, self.trickling = False, 0  # whether an answer never ends, and how many are under way

    def answer(self, request, body):
        """The status, and the text of the answer."""
        message = json.loads(body)
        if (status := self.refuses(message) or self.status) == 200:
            self.messages.append(message)
        return status, request.path  # as error pages do

    def __enter__(self):
        webhook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["Content-Length"]))
                webhook.calls += 1
                webhook.answering.wait()
                if webhook.trickles:
                    return self.trickle()
                status, text = webhook.answer(self, body)
                with contextlib.suppress(OSError):
                    self.send_response(status, f"about {self.path}")
                    self.end_headers()
                    self.wfile.write(text.encode())
                return None

            def trickle(self):
                webhook.trickling += 1
                with contextlib.suppress(OSError):
                    while True:
                        self.wfile.write(b"H")
                        time.sleep(0.05)
                webhook.trickling -= 1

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


class Ntfy(Webhook):
    """With the limits and answers of a self-hosted server that has no attachments, as is the default."""

    def __init__(self):
        super().__init__()
        self.url, self.refused = f"ntfy://127.0.0.1:{self.port}/{SECRET}?mode=private&image=no", 0

    def answer(self, request, body):
        code = 0 if self.status == 200 else 100 * self.status + 1
        if request.path != "/" or len(json.loads(body)["message"].encode()) >= 4096:
            code = 40014  # it would be an attachment
        elif len(body) > 2 * 4096:
            code = 41303
        if not code:
            self.messages.append(json.loads(body))
            return 200, "{}"
        self.refused += 1
        return code // 100, json.dumps({"code": code, "http": code // 100, "error": "invalid request"})


class Mailbox:
    """It is down until it is entered. With a `password` it wants a login. `most_bytes` limits a message."""

    def __init__(self, password=None, most_bytes=None):
        self.port, self.messages = free_port(), []
        self.url = f"mailto://127.0.0.1:{self.port}?from=ivwatch@plant.test&to=operator@plant.test&pgp=no"
        self._options = {"data_size_limit": most_bytes} if most_bytes else {}
        if password:
            self._options |= {
                "auth_require_tls": False,
                "authenticator": lambda *given: AuthResult(
                    success=given[-1].password == password.encode(), handled=False
                ),
            }

    def __enter__(self):
        options = {"server_hostname": "plant.test", "ready_timeout": 60} | self._options
        self._server = Controller(self, "127.0.0.1", self.port, **options)
        self._server.start()
        return self

    def __exit__(self, *exception):
        self._server.stop()

    async def handle_DATA(self, _server, _session, envelope):
        self.messages.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"
