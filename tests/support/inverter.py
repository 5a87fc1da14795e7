"""Inverters as their protocols describe them, served by pymodbus on loopback or on a pair of pseudo-terminals."""

import asyncio
import contextlib
import os
import re
import select
import socket
import threading
import time
import tty
from urllib.parse import urlsplit

import numpy as np
from pymodbus import FramerType
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.data import ROOT
from tests.support.programs import free_port

ALLOWED, START, CHANNEL, COUNT = 0x1025, 0x1027, 0x1028, 0x06EE
BLOCKS = (0x1344, 0x1384, 0x13C4, 0x1404, 0x1444)
PROFILE = (ROOT / "service/ivwatch/collectors/modbus/profiles/sofar.toml").read_text()
# For a collector on the real clock.
QUICK_PROFILE = re.sub(r"(?m)^(least|wait|pause)_seconds = .*", r"\1_seconds = 0", PROFILE)


class Sofar:
    """`measure(time)` gives a sweep for each channel. The test may change the other attributes at any moment."""

    def __init__(self, measure, now=time.time, unit=1):
        self.measure, self._now = measure, now
        self.allowed, self.channel = 1, 0
        self.scan_seconds = self.switch_seconds = 0.0
        self.says_done_early = False
        self.failure = None  # the status that a scan ends with
        self.interfere = lambda address, value: None  # may return an exception code, or seconds to answer late
        self.writes, self.scans = [], []  # (address, value), and times
        self.frames = []  # the time and the number of registers of each request
        self._result, self._coming, self._status = {}, None, 0
        self._left_channel, self._switched = 0, -np.inf
        # The registers between the blocks do not exist, so a read that strays there is refused.
        spans = [(COUNT, 1), (ALLOWED, 4), *((block, 60) for block in BLOCKS)]
        data = [SimData(first, count=count, values=0, datatype=DataType.REGISTERS) for first, count in spans]
        self.device = SimDevice(unit, data, action=self._act)

    async def _act(self, function, first, address, count, registers, values):
        if function == 6 and not values:
            return None  # pymodbus reads back what it wrote
        self.frames.append((self._now(), count))
        trouble = self.interfere(address, values[0] if values else None)
        if isinstance(trouble, ExcCodes):
            return trouble
        if values:
            self._write(address, values[0])
        else:
            for place, words in self._shown().items():
                registers[place - first : place - first + len(words)] = words
        if trouble:
            await asyncio.sleep(trouble)
        return None

    def _write(self, address, value):
        self.writes.append((address, value))
        if address == ALLOWED:
            self.allowed = value
        elif address == CHANNEL:
            self._left_channel, self.channel, self._switched = self._channel_shown(), value, self._now()
        elif address == START:
            self._status = self.failure or (0 if self.allowed else 0xFFFD)
            if not self._status:
                self.scans.append(self._now())
                self._coming = {channel: _words(sweep) for channel, sweep in self.measure(self._now()).items()}

    def _channel_shown(self):
        return self.channel if self._now() >= self._switched + self.switch_seconds else self._left_channel

    def _shown(self):
        if self._coming is not None and self._now() >= self.scans[-1] + self.scan_seconds:
            self._result, self._coming = self._coming, None
        status = 1 if self._coming is not None and not self.says_done_early else self._status
        words = self._result.get(self._channel_shown(), [])
        padded = words + [0xFFFF] * (300 - len(words))
        blocks = {block: padded[60 * k : 60 * k + 60] for k, block in enumerate(BLOCKS)}
        return {COUNT: [len(words) // 2], ALLOWED: [self.allowed, 5, status, self.channel]} | blocks


class _ByInputRegisters:
    """It writes by function 6 and reads by function 4, and refuses any other. A scan takes `scan_seconds`."""

    def __init__(self, measure, now, settings, readings):
        self.measure, self._now, self.scan_seconds = measure, now, 45.0
        self.writes, self.scans, self.frames = [], [], []
        self._result, self._coming = {}, None
        bits = [SimData(0, values=False, datatype=DataType.BITS)]
        tables = (
            [SimData(a, count=n, values=0, datatype=DataType.REGISTERS) for a, n in t] for t in (settings, readings)
        )
        self.device = SimDevice(1, (bits, list(bits), *tables), action=self._act)

    async def _act(self, function, first, address, count, registers, values):
        if function == 6 and not values:
            return None  # pymodbus reads back what it wrote
        self.frames.append((self._now(), count))
        if function not in (4, 6):
            return ExcCodes.ILLEGAL_FUNCTION
        if self._coming is not None and self._now() >= self.scans[-1] + self.scan_seconds:
            self._result, self._coming = self._coming, None
        if values:
            self.writes.append((address, values[0]))
            return self._write(address, values[0])
        for place, words in self._shown().items():
            registers[place - first : place - first + len(words)] = words
        return None

    def _scan(self, steps_per_ampere):
        self.scans.append(self._now())
        self._coming = {
            channel: _words(sweep, steps_per_ampere) for channel, sweep in self.measure(self._now()).items()
        }


class Solis(_ByInputRegisters):
    """The numbers are those of the protocol, which are one more than the addresses."""

    def __init__(self, measure, now):
        super().__init__(measure, now, [(3240 - 1, 4)], [(3341 - 1, 1), (3343 - 1, 120), (3733 - 1, 1)])
        self.kind, self.curve, self.steps_per_ampere = 1, 0, 10
        self.keeps_its_count = False  # during the next scan

    def _write(self, address, value):
        if address + 1 == 3240:
            self._scan(self.steps_per_ampere)
        elif address + 1 == 3243:
            self.curve = value

    def _shown(self):
        count = 0 if self._coming and not self.keeps_its_count else max(self._result, default=-1) + 1
        words = self._result.get(self.curve, [0] * 120)
        return {3341 - 1: [count], 3343 - 1: words, 3733 - 1: [self.kind]}


class Kstar(_ByInputRegisters):
    def __init__(self, measure, now):
        super().__init__(measure, now, [(4035, 1)], [(3126, 1), (5000, 2400)])

    def _write(self, _address, _value):
        return ExcCodes.ILLEGAL_VALUE if self._coming else self._scan(100)

    def _shown(self):
        inputs = {5000 + 200 * (n - 1): (self._result.get(n, []) + [0xFFFF] * 200)[:200] for n in range(1, 13)}
        return {3126: [40 << 8 if self._coming else 100 << 8 | 1]} | inputs


def _words(sweep, steps_per_ampere=100):
    steps = np.column_stack([sweep.voltage * 10, sweep.current * steps_per_ampere])
    return steps.clip(0).round().astype(int).ravel().tolist()


@contextlib.contextmanager
def gateway(url, *, on_writes=None, hangs_up=False):
    """A stick between the collector and a TCP server. Yields its URL.

    It may hang up after each answer. A write may be carried out and its answer `muted` or `garbled`, or be `lost`.
    """

    def relay(client):
        with client, socket.create_connection(("127.0.0.1", urlsplit(url).port)) as inverter:
            while request := client.recv(512):
                fate = on_writes if request[7] in (6, 16) else None
                if fate != "lost":
                    inverter.sendall(request)
                    answer = inverter.recv(512)
                if fate in (None, "garbled"):
                    client.sendall(answer[:4] + b"\0\3" + answer[6:8] + b"\0" if fate else answer)
                if hangs_up:
                    return

    def serve():
        while not done.is_set():
            with contextlib.suppress(OSError):
                relay(listener.accept()[0])

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.05)
        done, thread = threading.Event(), threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            done.set()
            thread.join()


@contextlib.contextmanager
def served(*inverters, scheme="tcp", port=None):
    """Yields the URL."""
    devices = [inverter.device for inverter in inverters]
    with contextlib.ExitStack() as stack:
        if scheme == "rtu":
            ours, theirs = stack.enter_context(_null_modem())
            url, kind, options = f"rtu://{theirs}", ModbusSerialServer, {"port": ours, "baudrate": 115200}
        else:
            address, framer = (
                ("127.0.0.1", port or free_port()),
                FramerType.SOCKET if scheme == "tcp" else FramerType.RTU,
            )
            url, kind = f"{scheme}://127.0.0.1:{address[1]}", ModbusTcpServer
            options = {"address": address, "framer": framer}

        async def start():
            server = kind(devices, ignore_missing_devices=True, **options)
            await server.serve_forever(background=True)
            return server

        async def stop():
            await server.shutdown()
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)

        loop = stack.enter_context(contextlib.closing(asyncio.new_event_loop()))
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        server = asyncio.run_coroutine_threadsafe(start(), loop).result(60)
        stack.callback(lambda: asyncio.run_coroutine_threadsafe(stop(), loop).result(60))
        yield url


@contextlib.contextmanager
def _null_modem():
    (one, one_end), (other, other_end), done = os.openpty(), os.openpty(), threading.Event()
    for end in (one_end, other_end):
        tty.setraw(end)

    def relay():
        while not done.is_set():
            for ready in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if ready == one else one, os.read(ready, 4096))

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    try:
        yield os.ttyname(one_end), os.ttyname(other_end)
    finally:
        done.set()
        thread.join()
        for each in (one, one_end, other, other_end):
            os.close(each)
