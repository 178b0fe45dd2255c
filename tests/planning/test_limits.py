import itertools
from dataclasses import replace

import numpy as np
import pytest

from planning.limits import Limits
from schemas.errors import UserError
from tests.planning.enumeration import deployments, random_limits


def test_limits_agree_with_enumeration():
    random = np.random.default_rng(0)
    for _ in range(150):
        limits = random_limits(random, 3, int(random.integers(1, 5)))
        allowed = deployments(limits)
        assert tuple(limits.nearest(random.uniform(0, 3, 3))) in allowed
        for units in map(np.array, itertools.product(range(4), repeat=3)):
            more = [*(units + np.eye(3, dtype=int)), units]
            assert limits.allows_one_more(units).tolist() == [tuple(option) in allowed for option in more]
            if (units >= limits.lower).all() and any((units <= whole).all() for whole in allowed):
                grows = [any((option <= whole).all() for whole in allowed) for option in more[:-1]]
                assert limits.allows_adding(units).tolist() == grows


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"upper": np.array([12, 12])}, "30 units, but the stations hold 24"),
        ({"lower": np.array([20, 11])}, "30 units, but 31 are fixed"),
        ({"budget": 2, "cost": np.array([5.0, 3])}, "budget is 2, but the cheapest plan costs 3"),
        ({"upper": np.array([0, 30]), "current": np.array([4, 26]), "max_moves": 3}, "is 3, but .* take 4 moves"),
        ({"budget": 20, "current": np.array([4, 26]), "max_moves": 3}, "costs at most 20 and leaves 27"),
    ],
)
def test_impossible_limits_give_the_numbers(change, message):
    with pytest.raises(UserError, match=message):
        replace(Limits.plain(30, 2), **change).nearest(np.zeros(2))
