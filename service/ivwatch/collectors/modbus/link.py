"""A connection to one inverter, through pymodbus. It is open only during a scan, so that a logger can share it."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any, Self
from urllib.parse import urlsplit

from ivwatch.collectors.modbus.profile import Profile
from ivwatch.config.collect import Inverter
from ivwatch.errors import ConfigError

_PORT = 502
_READ_PAUSES = (0.0, 2.0)  # s before a read is tried again
_BUSY_PAUSES = (2.0, 5.0, 15.0, 40.0)  # s before a write is offered again: together as long as a scan may take
_ACCEPTED = 5  # Modbus's "acknowledge": it has taken the request, and needs time
_BUSY = (6, 7)  # SOFAR uses the second, which elsewhere means "not now" too
_UNREACHED = (10, 11)  # a gateway speaks for a device that does not
_EXCEPTIONS = {1: "it has no such function", 2: "it has no such register", 3: "it takes no such value", 4: "it failed"}


class Trouble(Exception):
    """The inverter did not do as it was asked. The message says how."""


class Refused(Trouble):
    """It answered, so it has not acted, and asking again is no use."""


class Busy(Trouble):
    """It answered, so it has not acted, but it may later."""


class _Unanswered(Trouble):
    """It may have acted."""


class Clock:
    """The wall's time dates a scan. The steady time cannot be set, so a corrected clock brings no scan forward."""

    def now(self) -> float:
        return time.time()

    def steady(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


def require_pymodbus() -> None:
    try:
        import pymodbus.client  # noqa: F401
    except ImportError:
        raise ConfigError("Modbus needs pymodbus. Install it with: pip install 'ivwatch[modbus]'") from None
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each timeout of a sleeping inverter


class Link:
    def __init__(self, inverter: Inverter, profile: Profile, clock: Clock) -> None:
        from pymodbus import FramerType
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        self._unit, self._profile, self._clock = inverter.unit, profile, clock
        self._last_frame = -math.inf
        self._has_answered = False
        self._hangs_up = False  # some gateways do after each answer, and a write into that connection would be lost
        url = urlsplit(inverter.url)
        # No retries: a write whose answer was lost may well have started a scan.
        patience: dict[str, Any] = {"timeout": inverter.timeout_seconds, "retries": 0}
        self._client: Any
        if url.scheme == "rtu":
            self._client = ModbusSerialClient(url.path, baudrate=inverter.baud, parity=inverter.parity, **patience)
            self._advice = "Check the device's name, and that this user is in the group dialout"
        else:
            framer = FramerType.SOCKET if url.scheme == "tcp" else FramerType.RTU
            self._client = ModbusTcpClient(url.hostname or "", port=url.port or _PORT, framer=framer, **patience)
            self._advice = "Check its address, and that Modbus is turned on"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self._client.close()
        self._pace()  # the next inverter may be on the same line

    def read(self, address: int, count: int = 1, table: str = "holding") -> list[int]:
        words: list[int] = []
        most = self._profile.most_registers
        for first in range(address, address + count, most):
            words += self._read_part(first, min(address + count - first, most), table)
        return words

    def write(self, address: int, value: int) -> bool:
        """Whether it said that it has done so. Some sticks carry out writes and never answer them.

        It is sent again only if the inverter has said that it is busy.
        """
        single = self._profile.write_function == 6
        function = self._client.write_register if single else self._client.write_registers
        pauses = iter(_BUSY_PAUSES)
        while True:
            try:
                self._ask(f"writing {value} to {address:#06x}", function, address, value if single else [value])
            except _Unanswered:
                return False
            except Busy:
                if (pause := next(pauses, None)) is None:
                    raise
                self._clock.sleep(pause)
            else:
                return True

    def _read_part(self, address: int, count: int, table: str) -> list[int]:
        function = self._client.read_holding_registers if table == "holding" else self._client.read_input_registers
        pauses = iter(_READ_PAUSES)
        while True:
            try:
                words: list[int] = self._ask(f"reading {address:#06x}", function, address, count=count).registers
                if len(words) != count:
                    raise Trouble(f"reading {address:#06x} gave {len(words)} registers, not {count}")
            except Trouble as trouble:
                if isinstance(trouble, Refused) or (pause := next(pauses, None)) is None:
                    raise
                self._clock.sleep(pause)
            else:
                return words

    def _pace(self) -> None:
        self._clock.sleep(max(self._last_frame + self._profile.pause_seconds - self._clock.steady(), 0.0))

    def _ask(self, what: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        from pymodbus.exceptions import ConnectionException, ModbusException

        self._pace()
        if not self._client.connect():
            raise Trouble(f"cannot connect. {self._advice}")
        try:
            answer = function(*arguments, device_id=self._unit, **options)
        except (ModbusException, OSError) as error:
            self._client.close()  # or a late answer could pass for that of the next request
            if isinstance(error, ConnectionException | ConnectionError):
                self._hangs_up = True
                advice = "Check that no other program holds the gateway's only connection"
                raise _Unanswered(f"the connection was closed, on {what}. {advice}") from None
            advice = "Check the unit number, and on a serial line the baud rate"
            if self._has_answered:
                advice = "It did answer before, so check the line, or raise timeout_seconds"
            raise _Unanswered(f"no answer to {what}. {advice}") from None
        finally:
            self._last_frame = self._clock.steady()
        if self._hangs_up:
            self._client.close()
        self._has_answered = True
        if not answer.isError():
            return answer
        code = answer.exception_code
        if code in _BUSY:
            raise Busy(f"it is busy, on {what}")
        if code == _ACCEPTED:
            raise _Unanswered(f"it is busy, on {what}")
        if code in _UNREACHED:
            raise _Unanswered(f"it is out of reach of its gateway, on {what}")
        raise Refused(f"it refused {what}: {_EXCEPTIONS.get(code, f'exception {code}')}")
