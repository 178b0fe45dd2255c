import numpy as np
import pytest

from city.gaps import GapFinder


def after(hours, calls_an_hour):
    finder = GapFinder()
    for hour in range(hours):
        finder.observe(hour, calls_an_hour)
    return finder


@pytest.mark.parametrize(
    ("calls_an_hour", "silent_hours", "is_gap"),
    [(14, 1, False), (5, 6, False), (14, 6, True), (1, 12, False), (1, 48, True), (200, 3, False)],
)
def test_a_silence_is_judged_by_the_usual_rate(calls_an_hour, silent_hours, is_gap):
    assert after(120, calls_an_hour).gap_before(120 + silent_hours) == (120 if is_gap else None)


def test_a_silent_week_is_a_gap_however_little_is_known():
    assert (after(1, 1).gap_before(168), after(1, 1).gap_before(169)) == (None, 1)


@pytest.mark.parametrize("mean", [0.2, 1, 3, 6, 20])
def test_two_years_of_quiet_nights_make_no_gap(mean):
    rhythm = 1 - 0.6 * np.cos((np.arange(2 * 8760) - 4) * 2 * np.pi / 24)
    calls = np.random.default_rng(0).poisson(mean * rhythm)
    finder = GapFinder()
    for hour in np.flatnonzero(calls).tolist():
        assert finder.gap_before(hour) is None
        finder.observe(hour, calls[hour])
