import numpy as np


def test_a_sampled_day_keeps_the_hours_and_regions_of_its_source(task):
    past = task.past.only((task.past.clock >= 14) & (task.past.clock < 18))
    real, (calls, source) = past.real()[0], past.sampled(3 * len(past.row), [0])
    assert sorted(source) == sorted([*range(22)] * 3)
    assert (np.diff(calls.time) >= 0).all()

    def day(calls, number):
        part = slice(*calls.day_starts[number : number + 2])
        return sorted(zip(calls.time[part] // 60 - 4 * number, calls.region[part], strict=True))

    assert all(day(calls, number) == day(real, original) for number, original in enumerate(source))


def test_mixing_keeps_each_regions_share(task):
    calls, _ = task.past.sampled(100_000, [0], mix=1)
    shares = np.bincount(calls.region, minlength=25) / len(calls.region)
    assert np.abs(shares - task.past.demand.sum(axis=0) / len(task.past.row)).max() < 0.004
