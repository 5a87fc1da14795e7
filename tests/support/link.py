"""A relay between a client and the test's broker, which the test can cut, silence, or make old or fussy."""

import contextlib
import re
import socket
import threading

_REFUSED_VERSION = bytes([0x20, 2, 0, 1])  # the CONNACK of a broker that speaks only 3.1.1


class Link:
    def __init__(self, port, *, speaks_version_5=True, hangs_up_on=None):
        """`hangs_up_on` is a pattern of bytes. To hang up is how a broker of version 3.1.1 refuses a message."""
        self.hangs_up_on = hangs_up_on
        self._target, self._speaks_version_5 = ("127.0.0.1", port), speaks_version_5
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        self._open, self._silenced = [], set()
        self.bytes_to_client = 0

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *exception):
        _close(self._listener)
        self.cut()

    def cut(self):
        """Close the connections that are open now."""
        while self._open:
            _close(self._open.pop())

    def silence(self):
        """Lose everything on the connections that are open now, as a dead radio link does."""
        self._silenced.update(self._open)

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=(self._listener.accept()[0],), daemon=True).start()

    def _join(self, client):
        with contextlib.suppress(OSError), client:
            hello = client.recv(65536)
            if b"MQTT\x05" in hello and not self._speaks_version_5:
                client.sendall(_REFUSED_VERSION)
                return
            with socket.create_connection(self._target) as broker:
                self._open += [client, broker]
                broker.sendall(hello)
                threading.Thread(target=self._pump, args=(broker, client, True), daemon=True).start()
                self._pump(client, broker)

    def _pump(self, source, sink, to_client=False):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                if not to_client and self.hangs_up_on and re.search(self.hangs_up_on, data):
                    _close(source)
                    break
                if source not in self._silenced:
                    sink.sendall(data)
                    self.bytes_to_client += len(data) * to_client
        _close(sink)


def _close(sock):
    with contextlib.suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
    sock.close()
