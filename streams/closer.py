"""Sorting calls into hours and deciding when an hour is over. The aggregator and the scorer share it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from city.gaps import GapFinder
from city.locator import Unlocated
from schemas.codec import BadEvent, Decoder, NewerEvent
from schemas.events import Call, Tick
from schemas.hours import HOUR_S, WEEK_HOURS
from streams.watermark import Watermark

HORIZON_HOURS = WEEK_HOURS
"""How long a closed hour takes late calls and remembers ids, and how far ahead a call is held."""

TOO_LATE = "the call came more than 7 days after its hour closed"
TOO_EARLY = "the call is dated more than 7 days ahead of the feed"
_EARLIEST_S, _LATEST_S = 0, 7_258_118_400  # 1970 to 2200

_decode = Decoder[Call | Tick](Call, Tick).decode


class ClosedHour(NamedTuple):
    hour: int
    revision: int
    calls: tuple[tuple[Call, str], ...]
    """Each with its region, as they arrived."""
    gap_since: int | None


class Refusal(NamedTuple):
    reason: str
    offset: int
    call: str | None = None


@dataclass(slots=True)
class _Bucket:
    calls: list[tuple[Call, str]] = field(default_factory=list)
    offsets: list[int] = field(default_factory=list)
    revision: int = -1
    gap_since: int | None = None


class HourCloser:
    """A fold over the calls topic. An hour closes when the watermark passes its end plus the grace period.

    Hours first appear in order, the quiet ones as zeros. Those of a gap do not appear: the hour after
    it says `gap_since`, which also voids any zeros that ticks closed before the silence became a gap.
    """

    def __init__(self, region_of: Callable[[Call], str], grace: timedelta) -> None:
        self._region_of = region_of
        self._grace_s = grace.total_seconds()
        self._watermark = Watermark()
        self._gaps = GapFinder()
        self._open: dict[int, _Bucket] = {}
        self._closed: dict[int, _Bucket] = {}
        self._ids: set[str] = set()
        self._open_from = -HORIZON_HOURS
        self._next_close_s = float(_EARLIEST_S)
        self._shown_until = 0

    @property
    def oldest_open_offset(self) -> int | None:
        """That of the first call whose window is still only in memory."""
        return min((bucket.offsets[0] for bucket in self._open.values()), default=None)

    def read(self, offset: int, message: bytes) -> list[ClosedHour | Refusal]:
        try:
            event = _decode(message)
        except (BadEvent, NewerEvent) as error:
            return [Refusal(str(error), offset)]
        return self.apply(event, offset)

    def apply(self, event: Call | Tick, offset: int = 0) -> list[ClosedHour | Refusal]:
        seconds = event.time.timestamp()
        if not _EARLIEST_S <= seconds < _LATEST_S:
            return [Refusal("`time` is not between the years 1970 and 2200", offset, getattr(event, "id", None))]
        if isinstance(event, Tick):
            self._watermark.tick(seconds)
        elif event.id in self._ids:
            return []
        else:
            try:
                region = self._region_of(event)
            except Unlocated as error:
                return [Refusal(str(error), offset, event.id)]
            hour = int(seconds // HOUR_S)
            if hour < self._open_from:
                return self._take_late(event, region, hour, offset)
            if (bucket := self._open.get(hour)) is None:
                bucket = self._open[hour] = _Bucket()
            bucket.calls.append((event, region))
            bucket.offsets.append(offset)
            self._ids.add(event.id)
            self._watermark.call(seconds)
        return self._advance() if self._watermark.seconds >= self._next_close_s else []

    def _take_late(self, call: Call, region: str, hour: int, offset: int) -> list[ClosedHour | Refusal]:
        if hour < self._open_from - HORIZON_HOURS:
            return [Refusal(TOO_LATE, offset, call.id)]
        bucket = self._closed.get(hour) or _Bucket()
        bucket.calls.append((call, region))
        self._ids.add(call.id)
        return self._show(hour, bucket)

    def _advance(self) -> list[ClosedHour | Refusal]:
        now = int(self._watermark.seconds // HOUR_S)
        self._open_from = int((self._watermark.seconds - self._grace_s) // HOUR_S)
        self._next_close_s = (self._open_from + 1) * HOUR_S + self._grace_s
        outputs: list[ClosedHour | Refusal] = []
        for hour in sorted(self._open):
            if hour < self._open_from:
                outputs += self._show(hour, self._open.pop(hour))
            elif hour > now + HORIZON_HOURS and not self._watermark.in_doubt:
                bucket = self._open.pop(hour)
                for (call, _), offset in zip(bucket.calls, bucket.offsets, strict=True):
                    self._ids.discard(call.id)
                    outputs.append(Refusal(TOO_EARLY, offset, call.id))
        if self._gaps.gap_before(min([now, *self._open])) is None:
            outputs += self._show_quiet(self._open_from)

        while self._closed and (oldest := next(iter(self._closed))) < self._open_from - HORIZON_HOURS:
            self._ids.difference_update([call.id for call, _ in self._closed.pop(oldest).calls])
        return outputs

    def _show(self, hour: int, bucket: _Bucket) -> list[ClosedHour | Refusal]:
        """Close or revise an hour that has calls, after the quiet hours that lead up to it."""
        outputs: list[ClosedHour | Refusal] = []
        if self._gaps.last_busy is None or hour > self._gaps.last_busy:
            bucket.gap_since = self._gaps.gap_before(hour)
            if bucket.gap_since is None:
                outputs += self._show_quiet(hour)
            self._gaps.observe(hour, len(bucket.calls))
        outputs.append(self._revise(hour, bucket))
        return outputs

    def _show_quiet(self, until: int) -> list[ClosedHour]:
        if self._gaps.last_busy is None:
            return []
        return [self._revise(hour, _Bucket()) for hour in range(self._shown_until, until)]

    def _revise(self, hour: int, bucket: _Bucket) -> ClosedHour:
        bucket.revision += 1
        self._closed[hour] = bucket
        self._shown_until = max(self._shown_until, hour + 1)
        return ClosedHour(hour, bucket.revision, tuple(bucket.calls), bucket.gap_since)
