"""The daemon's threads, its routes, and systemd's watchdog. It may import any package but `cli` and `demo`."""
