"""What can be wrong with a string, and what to tell its operator. It has no memory, and may import the fits."""

from pvcore.diagnosis.kinds import KINDS

__all__ = ["KINDS"]
