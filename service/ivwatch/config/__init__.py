"""Every section of the configuration, and how it is loaded. It may import `text`."""

from ivwatch.config.loading import Config, load

__all__ = ["Config", "load"]
