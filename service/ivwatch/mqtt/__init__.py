"""MQTT, the one way in: connections, the lasting subscription, and sending. It may import `config`."""

from ivwatch.mqtt.connection import BrokerError, Connection, connect

__all__ = ["BrokerError", "Connection", "connect"]
