import pytest

from city.folder import load_city
from city.logs import load_log, span_of
from city.reading.calls import ReadOptions
from replay.from_log import past_of
from replay.task import Task
from schemas.periods import Period
from schemas.settings import ModelSettings


@pytest.fixture(scope="session")
def task(town_template):
    """Five units for the generated town, from all its days."""
    city = load_city(town_template)
    log = load_log(city, [town_template / "calls.csv"], ReadOptions())
    return Task(city, past_of(log, city, span_of(log, city), Period(), 0), ModelSettings(fleet=5))
