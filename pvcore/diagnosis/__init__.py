"""A curve and what was expected of it, to losses, kinds and suspects. It has no memory, and may import the fits.

diagnosis = diagnose(Outline.of_curve(today), Expectation(Outline.of_curve(when_new)))
diagnosis.total.value, [(cause.kind, cause.suspects) for cause in diagnosis.causes]
"""

from pvcore.diagnosis.advice import ADVICE, advice
from pvcore.diagnosis.diagnose import diagnose
from pvcore.diagnosis.expectation import Expectation, Known, Layout
from pvcore.diagnosis.finding import Finding
from pvcore.diagnosis.kinds import KINDS
from pvcore.diagnosis.outline import Outline
from pvcore.diagnosis.results import Cause, Diagnosis, Measured
from pvcore.diagnosis.suspects import SUSPECTS, Circumstances, rank_suspects

__all__ = [
    "ADVICE",
    "KINDS",
    "SUSPECTS",
    "Cause",
    "Circumstances",
    "Diagnosis",
    "Expectation",
    "Finding",
    "Known",
    "Layout",
    "Measured",
    "Outline",
    "advice",
    "diagnose",
    "rank_suspects",
]
