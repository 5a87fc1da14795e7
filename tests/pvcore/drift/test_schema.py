from dataclasses import dataclass

import pytest

from pvcore.drift.state.codec import Codec


@dataclass
class Before:
    days: int


@dataclass
class After:
    days: int
    wet: bool = False


def test_a_record_opens_after_its_class_is_renamed_and_gains_a_field():
    stored = Codec({"Spell": (Before, "days")}).dump([Before(3)])
    assert Codec({"Spell": (After, "days wet")}).load(stored) == [After(3)]


def test_a_field_that_the_schema_does_not_have_is_never_dropped_in_silence():
    with pytest.raises(TypeError, match="differ in wet"):
        Codec({"Spell": (After, "days")})
