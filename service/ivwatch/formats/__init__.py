"""From bytes to sweeps: `files` reads files, and `messages` reads MQTT payloads.

It may import `config`, `text` and `sweep`, and of `pvcore` only `limits` and `physics`.
"""
