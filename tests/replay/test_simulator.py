import math

import numpy as np
import pytest

from city.logs import load_log
from city.plan_files import read_plan
from city.reading.calls import ReadOptions
from replay.scoring import Result, simulate
from replay.simulator import Job, Simulator
from replay.turnaround import turnaround_minutes
from tests.shared_data import DATA, needs_data, referee, shared_city
from tests.tiny import tiny_city

NORTH, MIDDLE, SOUTH = range(3)


def simulator(*units, lose=False):
    city = tiny_city()
    return Simulator(city.travel, city.transfers, np.array(units), lose)


def test_the_closest_idle_unit_goes_and_the_rest_queue_in_order():
    jobs = [Job(0, NORTH, 30), Job(1, NORTH, 30), Job(2, SOUTH, 10), Job(3, SOUTH, 10)]
    # West is back at 32 and drives 15 to the third call; east is back at 45 and drives 3 to the fourth.
    assert simulator(1, 1).run(jobs) == [2, 14, 30 + 15, 42 + 3]
    assert simulator(1, 1, lose=True).run(jobs) == [2, 14, math.inf, math.inf]


def test_a_unit_that_is_back_at_that_very_moment_is_idle():
    assert simulator(1, 1).run([Job(0, NORTH, 30), Job(32, NORTH, 30)]) == [2, 2]


def test_an_idle_unit_takes_time_to_reach_its_new_post():
    fleet = simulator(1, 0)
    assert fleet.redeploy(60, np.array([0, 1])) == 1
    assert fleet.run([Job(70, SOUTH, 5)]) == [(60 + 16 - 70) + 3]


def test_a_busy_unit_finishes_first_and_an_idle_one_is_moved_before_it():
    fleet = simulator(2, 0)
    fleet.run([Job(50, NORTH, 30)])
    fleet.redeploy(60, np.array([1, 1]))
    assert sorted((unit.post, unit.free_at) for unit in fleet.units) == [(0, 82), (1, 76)]
    fleet.redeploy(61, np.array([0, 2]))
    assert sorted((unit.post, unit.free_at) for unit in fleet.units) == [(1, 76), (1, 98)]


def test_no_unit_is_lost_or_invented_by_a_plan_change():
    fleet, random = simulator(1, 1), np.random.default_rng(0)
    for time, units in enumerate(random.integers(0, 4, (100, 2))):
        fleet.redeploy(time, units)
        assert np.bincount([unit.post for unit in fleet.units] or [2], minlength=3)[:2].tolist() == units.tolist()


def test_feeding_it_in_parts_changes_nothing():
    random = np.random.default_rng(0)
    jobs = list(
        map(
            Job,
            np.sort(random.integers(0, 9000, 600)).tolist(),
            random.integers(0, 4, 600),
            random.integers(5, 50, 600),
        )
    )
    fleet = simulator(2, 1)
    assert [minutes for first in range(0, 600, 7) for minutes in fleet.run(jobs[first : first + 7])] == simulator(
        2, 1
    ).run(jobs)


@pytest.mark.parametrize("lose", [False, True])
def test_with_no_driving_it_is_an_erlang_queue(lose):
    random, servers, load = np.random.default_rng(0), 4, 2.5
    jobs = list(
        map(
            Job,
            random.exponential(1 / load, 60_000).cumsum().tolist(),
            [0] * 60_000,
            random.exponential(1, 60_000).tolist(),
        )
    )
    responses = np.array(Simulator(np.zeros((1, 1)), np.zeros((1, 1)), np.array([servers]), lose).run(jobs))
    terms = [load**n / math.factorial(n) for n in range(servers + 1)]
    erlang_b = terms[-1] / sum(terms)
    erlang_c = erlang_b / (1 - load / servers * (1 - erlang_b))
    assert (responses > 0).mean() == pytest.approx(erlang_b if lose else erlang_c, abs=0.012)


def test_drawn_turnarounds_are_the_papers_lognormal_and_a_logged_one_is_kept():
    model = tiny_city().config.turnaround
    draws = np.array([turnaround_minutes(str(call), None, model, 0) for call in range(20_000)])
    assert (draws.mean(), draws.std()) == pytest.approx((40.25, 12.3), abs=0.3)
    assert turnaround_minutes("0", None, model, 1) != draws[0]
    assert turnaround_minutes("0", 0.0, model, 0) == 0


TABLE_E5 = {35: (3.48, 3.71, 4.77, 5.78), 50: (2.95, 3.50, 4.60, 5.43)}


@needs_data
@pytest.mark.parametrize("fleet", [30, 35, 50])
def test_washington_scores_equal_the_referees_and_are_near_the_papers(fleet):
    city = shared_city("washington-dc")
    log = load_log(city, [DATA / "washington-dc/calls.csv"], ReadOptions())
    for number, model in enumerate(("stochastic", "robust", "mexclp", "malp")):
        plan = read_plan(DATA / f"washington-dc/plans/{model}-{fleet}.csv", city)
        ours = Result.of(simulate(city, log, plan, 0, lambda _: None), 10)
        theirs = referee(city, "calls.csv", city.deployment(plan.entries[0][1]))
        assert {key: getattr(ours, key) for key in theirs} == pytest.approx(theirs, rel=1e-12)
        if fleet in TABLE_E5:
            assert ours.mean_response_minutes == pytest.approx(TABLE_E5[fleet][number], rel=0.1)
