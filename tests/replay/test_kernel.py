import numpy as np
import pytest

from replay.kernel import Kernel
from replay.past import Calls
from replay.simulator import Job, Simulator


def random_calls(random, count, whole):
    time, turnaround = np.sort(random.uniform(0, count * 8, count)), random.uniform(0, 60, count)
    if whole:  # Whole minutes make many ties.
        time, turnaround = time.round(), turnaround.round()
    return Calls(time, random.integers(0, 6, count), turnaround, np.array([0, count // 3, count // 3, count]))


@pytest.mark.parametrize("lose", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_it_equals_the_simpy_model_call_by_call(lose, whole):
    random = np.random.default_rng(0)
    for _ in range(40):
        travel, calls = random.uniform(0, 15, (5, 6)).round(0 if whole else 3), random_calls(random, 300, whole)
        units = random.multinomial(int(random.integers(1, 12)), np.ones(5) / 5)
        jobs = list(map(Job, calls.time.tolist(), calls.region.tolist(), calls.turnaround.tolist()))
        expected = Simulator(travel, np.zeros((5, 5)), units, lose).run(jobs)
        assert Kernel(travel, 10, lose).responses(units, calls).tolist() == expected


def test_candidates_run_in_threads_count_the_same_late_calls():
    random = np.random.default_rng(0)
    kernel, calls = Kernel(random.uniform(0, 15, (5, 6)), 10), random_calls(random, 30_000, False)
    candidates = random.multinomial(8, np.ones(5) / 5, 7)
    late, minutes = kernel.late_by_day(candidates, calls)
    for units, by_day, total in zip(candidates, late, minutes, strict=True):
        responses = kernel.responses(units, calls)
        assert by_day.tolist() == [(responses[:10_000] > 10).sum(), 0, (responses[10_000:] > 10).sum()]
        assert total == pytest.approx(responses.sum())
