"""The daemon's pipeline on recorded sweeps, on every core. It may import the rest of `pipeline`.

The sweeps are read into a spool. Then each string's are fitted and stored, and then each group of peers is tracked
through what was stored. Those shares of the work do not depend on each other, or on the number of processes.
"""

from ivwatch.pipeline.replay.stages import Outcome, replay

__all__ = ["Outcome", "replay"]
