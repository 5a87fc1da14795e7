"""Inverters that scan their strings over Modbus: a `profile` of registers, the `link`, `daylight` and the `scan`."""

from ivwatch.collectors.modbus.daylight import daylight_in_words
from ivwatch.collectors.modbus.scan import Bus, planned_writes

__all__ = ["Bus", "daylight_in_words", "planned_writes"]
