"""The state folder: one SQLite database, written by one process and read by any number. It may import `config`."""
