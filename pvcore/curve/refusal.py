"""Why a sweep cannot be fitted."""

REASONS = ("dark", "malformed", "too_few_points", "incomplete", "too_large", "unphysical")


class Refusal(ValueError):
    """A sweep that cannot be fitted. `reason` is one of `REASONS`, and `message` names the cause."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message
