"""A connection to one inverter, through pymodbus. It is open only during a scan, so that a logger can share it."""

import contextlib
import logging
from collections.abc import Callable
from typing import Any, Self
from urllib.parse import urlsplit

from ivwatch.config.collect import Inverter
from ivwatch.errors import ConfigError

_PORT = 502
_MOST_REGISTERS = 120  # in one request; the protocol allows 125
_READ_TRIES = 3
_BUSY = (5, 6)
_UNREACHED = (10, 11)  # a gateway speaks for a device that does not
_EXCEPTIONS = {1: "it has no such function", 2: "it has no such register", 3: "it takes no such value", 4: "it failed"}


class Trouble(Exception):
    """The inverter did not do as it was asked. The message says how."""


class Refused(Trouble):
    """It answered, so it has not acted, and asking again is no use."""


def require_pymodbus() -> None:
    try:
        import pymodbus.client  # noqa: F401
    except ImportError:
        raise ConfigError("Modbus needs pymodbus. Install it with: pip install 'ivwatch[modbus]'") from None
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it would log each timeout of a sleeping inverter


class Link:
    def __init__(self, inverter: Inverter, write_function: int) -> None:
        from pymodbus import FramerType
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        self._unit, self._write_function = inverter.unit, write_function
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

    def read(self, address: int, count: int = 1, table: str = "holding") -> list[int]:
        words: list[int] = []
        for first in range(address, address + count, _MOST_REGISTERS):
            words += self._read_part(first, min(address + count - first, _MOST_REGISTERS), table)
        return words

    def write(self, address: int, value: int) -> None:
        """Sent once."""
        what = f"writing {value} to {address:#06x}"
        if self._write_function == 6:
            self._ask(what, self._client.write_register, address, value)
        else:
            self._ask(what, self._client.write_registers, address, [value])

    def _read_part(self, address: int, count: int, table: str) -> list[int]:
        function = self._client.read_holding_registers if table == "holding" else self._client.read_input_registers

        def once() -> list[int]:
            words: list[int] = self._ask(f"reading {address:#06x}", function, address, count=count).registers
            if len(words) != count:
                raise Trouble(f"reading {address:#06x} gave {len(words)} registers, not {count}")
            return words

        for _ in range(_READ_TRIES - 1):
            with contextlib.suppress(Trouble):
                return once()
        return once()

    def _ask(self, what: str, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        from pymodbus import ModbusException

        if not self._client.connect():
            raise Trouble(f"cannot connect. {self._advice}")
        try:
            answer = function(*arguments, device_id=self._unit, **options)
        except (ModbusException, OSError):
            self._client.close()  # or a late answer could pass for that of the next request
            raise Trouble(f"no answer to {what}. Check the unit number, and on a serial line the baud rate") from None
        if not answer.isError():
            return answer
        code = answer.exception_code
        if code in _BUSY + _UNREACHED:
            raise Trouble(f"it is {'busy' if code in _BUSY else 'out of reach of its gateway'}, on {what}")
        raise Refused(f"it refused {what}: {_EXCEPTIONS.get(code, f'exception {code}')}")
