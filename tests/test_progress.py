"""When a progress bar shows, and where."""

import pytest

from bsdsym import progress


@pytest.mark.parametrize(
    ("show", "watched", "delay", "seen"),
    [
        (True, False, 60, True),
        (False, True, 0, False),
        (None, True, 0, True),
        (None, True, 60, False),
        (None, False, 0, False),
    ],
)
def test_a_bar_shows_when_asked_or_when_long_work_is_watched(
    capsys, monkeypatch, show, watched, delay, seen
):
    monkeypatch.setattr(progress, "_watched", lambda: watched)
    monkeypatch.setattr(progress, "DELAY", delay)
    with progress.Progress(2.5, "Solving", show) as bar:
        bar.update(1)
        bar.advance_to(7)
    captured = capsys.readouterr()
    assert bar.done == 2.5
    assert ("Solving" in captured.err) == seen and captured.out == ""
