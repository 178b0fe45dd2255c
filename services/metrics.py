"""Prometheus metrics. Their names are public: docs/metrics.md lists them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, get_args

from prometheus_client import CollectorRegistry, Metric, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from schemas.errors import UserError
from schemas.events import PlanStatus
from schemas.hours import HOUR_S
from services.tally import Tally

BUCKETS_S = (120, 240, 360, 480, 600, 720, 900, 1200, 1800, 3600)


class TallyCollector(Collector):
    def __init__(self, tally: Tally, run: str) -> None:
        self._tally = tally
        self._labels = {"city": tally.city.name, "run": run}

    def collect(self) -> list[Metric]:
        with self._tally.lock:
            return [*self._counters(), *self._gauges(), self._responses()]

    def _counters(self) -> Iterator[Metric]:
        tally = self._tally
        for name, text, value in (
            ("calls", "Calls in closed windows.", tally.calls),
            ("rejects", "Rows and messages that could not be used.", tally.rejected),
            ("windows", "Hours closed.", tally.windows),
            ("gaps", "Stretches with no data.", len(tally.gaps)),
            ("scored_calls", "Calls run through the simulator.", tally.planner.calls),
            ("unscored_calls", "Calls that came before the first plan, or after their hour.", tally.unscored),
        ):
            yield self._family(CounterMetricFamily, name, text, [], {(): value})
        answers = {(status,): tally.answers[status] for status in get_args(PlanStatus)}
        yield self._family(CounterMetricFamily, "plans", "The planner's answers.", ["status"], answers)
        for name, text, total in (
            ("simulated_late_calls", "Calls that were late in the simulator.", "late"),
            ("simulated_moves", "Units sent to another post in the simulator.", "moves"),
            ("shortfall_calls", "Calls that the planning model leaves without a unit in reach.", "shortfall"),
        ):
            values = {
                ("planner",): getattr(tally.planner, total),
                ("baseline",): getattr(tally.baseline, total),
            }
            yield self._family(CounterMetricFamily, name, text, ["plan"], values)

    def _gauges(self) -> Iterator[Metric]:
        tally, plan = self._tally, self._tally.last_answer
        generated = str(tally.city.config.generated).lower()
        yield self._family(GaugeMetricFamily, "city_info", "The city.", ["generated"], {(generated,): 1})
        if tally.windows:
            text, end = "The end of the latest closed hour, in event time.", (tally.last_window + 1) * HOUR_S
            yield self._family(GaugeMetricFamily, "window_end_timestamp_seconds", text, [], {(): end})
        if plan and plan.periods:
            text, start = "When the latest plan takes effect, in event time.", plan.effective_from.timestamp()
            yield self._family(GaugeMetricFamily, "plan_effective_timestamp_seconds", text, [], {(): start})
            units = {
                (period.name, station): period.deployment.get(station, 0)
                for period in plan.periods
                for station in tally.city.stations.ids
            }
            text = "Units at each station in the latest plan."
            yield self._family(GaugeMetricFamily, "station_units", text, ["period", "station"], units)

    def _responses(self) -> Metric:
        family = HistogramMetricFamily(
            "moveup_simulated_response_seconds",
            "Responses in the simulator.",
            labels=[*self._labels, "plan"],
        )
        for name, totals in (("planner", self._tally.planner), ("baseline", self._tally.baseline)):
            buckets = [
                (
                    str(float(edge)),
                    float(sum(calls for seconds, calls in totals.by_second.items() if seconds <= edge)),
                )
                for edge in BUCKETS_S
            ]
            family.add_metric([*self._labels.values(), name], [*buckets, ("+Inf", totals.served)], totals.minutes * 60)
        return family

    def _family(
        self,
        kind: type[CounterMetricFamily] | type[GaugeMetricFamily],
        name: str,
        text: str,
        labels: list[str],
        values: Mapping[Any, float],
    ) -> Metric:
        family = kind(f"moveup_{name}", text, labels=[*self._labels, *labels])
        for label_values, value in values.items():
            family.add_metric([*self._labels.values(), *label_values], value)
        return family


@contextmanager
def metrics_server(port: int) -> Iterator[CollectorRegistry]:
    """Serves on loopback whatever is put into the registry."""
    registry = CollectorRegistry()
    try:
        server, _ = start_http_server(port, "127.0.0.1", registry)
    except OSError as error:
        raise UserError(
            f"Cannot serve metrics on port {port}: {error.strerror}. Pass another --metrics-port."
        ) from None
    try:
        yield registry
    finally:
        server.shutdown()
        server.server_close()
