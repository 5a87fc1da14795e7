"""How the daemon is doing. Each field has one thread that writes it, and any may read."""

import time
from dataclasses import dataclass, field

_STUCK_SECONDS = 600.0  # longer than any one compile on a slow gateway


@dataclass(slots=True)
class Health:
    started: bool = False  # the kernels are compiled and the state is loaded
    stopping: bool = False
    connected: bool = False
    connections: int = 0
    broker_problem: str | None = "not yet connected to the broker"  # None once subscribed
    broker_shortfalls: list[str] = field(default_factory=list)  # what it cannot promise; replaced, never changed
    sessions_lost: int = 0
    session_lost_at: float | None = None  # Unix seconds
    undelivered: dict[str, str] = field(default_factory=dict)  # why, by receiver; each key has one writer
    storage_problem: str | None = None
    last_message: float | None = None  # Unix seconds
    last_beat: float = field(default_factory=time.monotonic)  # the pipeline's last sign of life

    def beat(self) -> None:
        self.last_beat = time.monotonic()

    @property
    def alive(self) -> bool:
        return not self.started or time.monotonic() - self.last_beat < _STUCK_SECONDS

    def problems(self) -> list[str]:
        """Why the daemon is not ready. The night is no reason: it needs no sweeps to be ready."""
        found = [
            "stopping" if self.stopping else None,
            None if self.started or self.storage_problem else "starting: compiling, and loading the state",
            None if self.alive else "the pipeline is stuck",
            self.storage_problem,
            self.broker_problem,
        ]
        return [problem for problem in found if problem]
