"""What an inspection says."""

from dataclasses import asdict, dataclass
from typing import Any

from pvcore.datasheet import KeyPoints
from pvcore.diagnosis import Finding
from pvcore.drift.scan import Scan
from pvcore.translation import Translation


@dataclass(frozen=True, slots=True)
class Verdict:
    verdict: str
    """`ok`, `fault` or `unknown`. The notes say why it is unknown."""
    findings: tuple[Finding, ...]
    """Costliest first."""
    notes: tuple[str, ...]
    scan: Scan
    """The one that was judged."""
    translation: Translation | None = None
    """At 1000 W/m² and 25 °C. `inspect` gives it where there are readings of both."""

    @property
    def stc(self) -> KeyPoints | None:
        """The translation's key points alone."""
        moved = self.translation
        return None if moved is None else KeyPoints(moved.i_sc, moved.v_oc, moved.i_mp, moved.v_mp, moved.p_mp)

    @property
    def curve(self) -> KeyPoints | None:
        """As measured."""
        curve = self.scan.curve
        return None if curve is None else KeyPoints(curve.isc, curve.voc, curve.imp, curve.vmp, curve.pmp)

    @property
    def fill_factor(self) -> float | None:
        curve = self.scan.curve
        return None if curve is None else curve.pmp / (curve.isc * curve.voc)

    @property
    def performance(self) -> float | None:
        """The power at 1000 W/m² and 25 °C, over the nameplate's."""
        return self.stc.p_mp / self.scan.design.p_mp if self.stc and self.scan.design else None

    @property
    def power_loss(self) -> float:
        """To all the findings together."""
        return min(sum(finding.power_loss for finding in self.findings), 1.0)

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        return {
            "time": self.scan.time,
            "verdict": self.verdict,
            "findings": [finding.to_dict() for finding in self.findings],
            "notes": list(self.notes),
            "curve": self.curve and asdict(self.curve),
            "stc": self.stc and asdict(self.stc),
            "performance": self.performance,
        }
