"""How long a call keeps its unit after the drive."""

import math
from hashlib import blake2b
from statistics import NormalDist

from city.config import Turnaround

_quantile = NormalDist().inv_cdf


def turnaround_minutes(call_id: str, logged: float | None, model: Turnaround, seed: int) -> float:
    """What the log says, or else a lognormal draw.

    The draw depends on the call's id and the seed alone. Every plan therefore meets the same draws,
    whatever other calls there are and however often the service restarts.
    """
    if logged is not None:
        return logged
    bits = int.from_bytes(blake2b(f"{seed}/{call_id}".encode(), digest_size=6).digest())
    return math.exp(model.mu + model.sigma * _quantile((bits + 0.5) / 2**48))
