"""The scoreboard runs, saves what it shows, and marks only what is worse by more than chance."""

import json

from benchmarks.scoreboard.__main__ import main
from benchmarks.scoreboard.tables import FALSE, IN_TIME, NAMED, PRICED, is_worse


def test_a_tiny_run_is_saved_and_shown_beside_the_next(tmp_path, capsys):
    saved = tmp_path / "saved.json"
    tiny = ["rare", "fleet", "--only", "monthly open string|cut flat", "--scale", "0.01", "--cache", str(tmp_path)]
    main([*tiny, "--save", str(saved)])
    parts = json.loads(saved.read_text())["parts"]
    assert parts["rare"]["monthly open string"][NAMED] == [1, 1]
    assert parts["fleet"]["cut flat"][PRICED][1] > 0
    capsys.readouterr()
    main([*tiny, "--against", str(saved)])
    shown = capsys.readouterr().out
    assert "1/1 (was 1/1)" in shown and "WORSE" not in shown


def test_only_a_change_beyond_chance_is_worse():
    assert is_worse(IN_TIME, (60, 100), (80, 100)) and is_worse(FALSE, (15, 500.0), (3, 500.0))
    assert not is_worse(IN_TIME, (76, 100), (80, 100)) and not is_worse(FALSE, (5, 500.0), (3, 500.0))
    assert not is_worse(PRICED, (0, 100), (20, 100)) and is_worse(PRICED, (20, 100), (0, 100))
