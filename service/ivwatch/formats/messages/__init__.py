"""MQTT payloads: sweeps in JSON or as a table, and the weather that joins them. It may import `table` and `values`."""
