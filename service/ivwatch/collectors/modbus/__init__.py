"""Inverters that scan their strings over Modbus.

A `profile` names the registers and `link` reaches them. `scan` asks for a scan in `daylight`, `result` fetches it, and
`points` turns its registers into curves.
"""

from ivwatch.collectors.modbus.daylight import daylight_in_words
from ivwatch.collectors.modbus.scan import Bus, planned_writes

__all__ = ["Bus", "daylight_in_words", "planned_writes"]
