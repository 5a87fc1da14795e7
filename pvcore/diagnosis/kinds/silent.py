"""The string has stopped sending sweeps. The tracker has no clock, so it is the daemon that raises this."""

from pvcore.diagnosis.kinds.kind import Kind

KIND = Kind(
    "Silent",
    "No sweeps are arriving",
    "Check its tracer and its link",
    ("tracer", "inverter"),
    lambda _: "",
    lambda _: "",
)
