"""A read-only HTTP server, with optional TLS and basic authentication. Each connection has a thread of its own."""

import base64
import contextlib
import hmac
import logging
import socket
import socketserver
import ssl
import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from ivwatch.config.sections import Address, Http
from ivwatch.errors import ConfigError, Failure
from ivwatch.logs import Throttle

log = logging.getLogger(__name__)

_TIMEOUT = 30.0  # s, for one read or write
_MOST_CONNECTIONS = 64
_OPEN_PATHS = ("/healthz", "/readyz")  # a container's health check has no password


class Request(NamedTuple):
    path: str  # as it was sent, still percent-encoded
    query: Mapping[str, str]  # decoded


class Response(NamedTuple):
    status: int
    body: bytes | Iterable[bytes]
    content_type: str = "text/plain; charset=utf-8"
    headers: Mapping[str, str] = {}


Respond = Callable[[Request], Response]


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    block_on_close = False
    request_queue_size = 128

    def __init__(self, settings: Http, respond: Respond) -> None:
        self.respond, self.login, self._tls = respond, _login(settings), _tls_context(settings)
        self.warnings = Throttle(log)
        self._connections: dict[socket.socket, None] = {}
        self._lock = threading.Lock()
        self.address_family = socket.AF_INET6 if ":" in settings.address.host else socket.AF_INET
        try:
            super().__init__(settings.address, _Handler)
        except OSError as error:
            raise Failure(f"cannot listen on {settings.address}: {error.strerror}. Choose another --listen.") from None
        self.url = f"{'https' if self._tls else 'http'}://{Address(*self.socket.getsockname()[:2])}"

    def get_request(self) -> tuple[socket.socket, Any]:
        connection, client = super().get_request()
        if self._tls:  # the handshake happens at the first read, on the connection's own thread
            connection = self._tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
        with self._lock:
            self._connections[connection] = None
            if len(self._connections) > _MOST_CONNECTIONS:
                # The oldest makes way, so that stuck clients can use up neither the threads nor the places.
                oldest = next(iter(self._connections))
                del self._connections[oldest]
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(oldest, socket.SHUT_RDWR)
        return connection, client

    def shutdown_request(self, request: Any) -> None:
        with self._lock:
            self._connections.pop(request, None)
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("The HTTP connection from %s failed.", client_address[0], exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    timeout = _TIMEOUT
    disable_nagle_algorithm = True
    error_content_type = "text/plain; charset=utf-8"
    error_message_format = "%(code)d %(explain)s\n"

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        login = self.server.login
        scheme, _, offered = self.headers.get("Authorization", "").partition(" ")
        allowed = login is None or (scheme.lower() == "basic" and hmac.compare_digest(offered.strip().encode(), login))
        if not allowed and path not in _OPEN_PATHS:
            challenge = {"WWW-Authenticate": 'Basic realm="ivwatch", charset="UTF-8"'}
            self._send(Response(401, b"A user name and password are needed.\n", headers=challenge))
            return
        try:
            response = self.server.respond(Request(path, dict(parse_qsl(query))))
        except Exception:
            self.server.warnings.warn("failed", "Answering %s failed.", path[:200], trace=True)
            response = Response(500, b"That failed. The daemon's log says why.\n")
        self._send(response if allowed else Response(response.status, b""))

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._send(Response(405, b"This server is read-only.\n", headers={"Allow": "GET, HEAD", "Connection": "close"}))

    do_PUT = do_PATCH = do_DELETE = do_POST

    def _send(self, response: Response) -> None:
        headers = {"Content-Type": response.content_type, "Cache-Control": "no-store"}
        headers |= {"X-Content-Type-Options": "nosniff", **response.headers}
        body = response.body
        # On loopback, compression would only cost time.
        remote = not self.client_address[0].startswith(("127.", "::1"))
        if remote and "gzip" in self.headers.get("Accept-Encoding", "") and response.status == 200:
            headers["Content-Encoding"], body = "gzip", _compressed([body] if isinstance(body, bytes) else body)
        chunked = not isinstance(body, bytes) and self.request_version == "HTTP/1.1"
        if isinstance(body, bytes):
            headers["Content-Length"], body = str(len(body)), [body]
        else:
            headers |= {"Transfer-Encoding": "chunked"} if chunked else {"Connection": "close"}
        self.send_response(response.status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "HEAD":
            return
        for piece in filter(None, body):
            self.wfile.write(b"%x\r\n%b\r\n" % (len(piece), piece) if chunked else piece)
        if chunked:
            self.wfile.write(b"0\r\n\r\n")

    def version_string(self) -> str:
        return "ivwatch"

    def log_message(self, format: str, *values: Any) -> None:
        log.debug(f"HTTP from %s: {format}", self.client_address[0], *values)


def _compressed(pieces: Iterable[bytes]) -> Iterator[bytes]:
    compressor = zlib.compressobj(1, wbits=31)
    yield from map(compressor.compress, pieces)
    yield compressor.flush()


def _login(settings: Http) -> bytes | None:
    password = settings.read_password()
    return None if password is None else base64.b64encode(f"{settings.username}:{password}".encode())


def _tls_context(settings: Http) -> ssl.SSLContext | None:
    if settings.cert_file is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.cert_file, settings.key_file, password="")  # never prompt
    except OSError as error:
        files = f"{settings.cert_file} with {settings.key_file}"
        raise ConfigError(f"cannot load {files} as unencrypted PEM: {error.strerror}") from None
    return context
