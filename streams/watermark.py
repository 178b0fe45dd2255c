"""How far event time has come."""

from schemas.hours import HOUR_S, WEEK_HOURS

LEAP_S = 3 * HOUR_S
TICK_LEAP_S = WEEK_HOURS * HOUR_S
WITNESSES = 3


class Watermark:
    """The latest time that can be trusted, in seconds since 1970.

    A call up to three hours ahead moves it. One farther ahead may have a wrong date, and moves it only
    when three calls in a row are that far ahead, to the earliest of them. A tick is trusted
    within a week of the watermark or of such a call. Otherwise it is one more of the three.
    """

    def __init__(self) -> None:
        self.seconds = float("-inf")
        self._leaps: list[float] = []

    @property
    def in_doubt(self) -> bool:
        """Whether the latest events lie far ahead, and might yet turn out to be right."""
        return bool(self._leaps)

    def tick(self, seconds: float) -> None:
        agrees = any(abs(seconds - leap) <= TICK_LEAP_S for leap in self._leaps)
        self._see(seconds, agrees or seconds <= self.seconds + TICK_LEAP_S)

    def call(self, seconds: float) -> None:
        self._see(seconds, seconds <= self.seconds + LEAP_S)

    def _see(self, seconds: float, trusted: bool) -> None:
        if trusted:
            self.seconds = max(self.seconds, seconds)
            self._leaps.clear()
            return
        self._leaps.append(seconds)
        if len(self._leaps) == WITNESSES:
            self._leaps.sort()
            self.seconds = self._leaps.pop(0)
            while self._leaps and self._leaps[0] <= self.seconds + LEAP_S:
                self.seconds = self._leaps.pop(0)
