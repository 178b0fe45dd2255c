import pytest

from schemas.errors import UserError
from schemas.periods import DEFAULT_PERIODS, Period, check_week
from tests.tiny import at


@pytest.mark.parametrize(
    ("day", "clock", "name"),
    [
        (0, "07:59", "weekday-night"),
        (0, "08:00", "weekday-day"),
        (4, "20:00", "weekday-night"),
        (5, "00:00", "weekend-night"),
        (6, "19:59", "weekend-day"),
    ],
)
def test_each_hour_is_in_one_default_period(day, clock, name):
    assert [period.name for period in DEFAULT_PERIODS if period.holds(at(clock, day))] == [name]


def test_days_may_wrap_and_be_listed():
    period = Period(days="Sat-Mon, wednesday")
    assert [day for day in range(7) if period.holds(at("12:00", day))] == [0, 2, 5, 6]


@pytest.mark.parametrize("fields", [{"hours": "8"}, {"hours": "8-8"}, {"hours": "8-25"}, {"days": "weekdays"}])
def test_a_misspelt_period_is_refused(fields):
    with pytest.raises(UserError, match="Write it like"):
        Period(**fields)


def test_periods_must_make_up_the_week():
    with pytest.raises(UserError, match="sat 00:00 is in no period"):
        check_week(DEFAULT_PERIODS[:3])
    with pytest.raises(UserError, match="mon 00:00 is in weekday-night and all"):
        check_week([*DEFAULT_PERIODS, Period()])
