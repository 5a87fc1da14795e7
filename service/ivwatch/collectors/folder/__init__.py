"""A watched folder: which files to read (`watch`), what is new in one (`reading`), and what may be `half_written`."""

from ivwatch.collectors.folder.watch import WatchedFolder, name_of

__all__ = ["WatchedFolder", "name_of"]
