import itertools
from types import SimpleNamespace

import pytest

from ivwatch.outputs.weak_groups import weak_group_sentences

NAMES = ("substrings_1", "current_loss_1", "power_loss_1")


@pytest.mark.parametrize("unknown", [each for count in range(4) for each in itertools.combinations(NAMES, count)])
def test_a_weak_group_is_told_by_what_is_known_of_it(unknown):
    group = SimpleNamespace(substrings=2.0, voltage_share=2 / 60, current_loss=0.3, power_loss=0.045)
    fit = SimpleNamespace(parameters=SimpleNamespace(groups=[group], breakdown=False), undetermined=unknown)
    sentence = weak_group_sentences(fit)[0]
    assert "determined" not in sentence
    assert ("30 %" in sentence, "4.5 %" in sentence) == tuple(name not in unknown for name in NAMES[1:])
    assert ("2.0 substrings in about 60" in sentence) == (NAMES[0] not in unknown)
