"""From bytes to sweeps: `files` reads files, and `messages` reads MQTT payloads. It may import `config` and `text`."""
