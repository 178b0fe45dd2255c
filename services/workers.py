"""Services as processes of their own."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Self

from city.model import City
from city.schedule import Schedule
from schemas.errors import UserError
from schemas.settings import Cadence, ModelSettings, Service
from streams.address import Address
from streams.log import PATIENCE_S

STOP_S = 15


def aggregate(city: City, address: Address, instance: str | None = None) -> None:
    if address.broker is not None:
        from streams.faust_app import run_aggregator

        return run_aggregator([city], address.broker, address.run, instance)
    from services.drivers import AggregatorDriver

    with address.open() as log:
        return _work(AggregatorDriver(city, log).step)


def plan(city: City, address: Address, settings: ModelSettings, cadence: Cadence) -> None:
    from services.drivers import PlannerDriver

    with address.open() as log:
        _work(PlannerDriver(city, log, settings, cadence).step)


def score(city: City, address: Address, baseline: Schedule | None, seed: int, service: Service) -> None:
    from services.drivers import ScorerDriver

    with address.open() as log:
        _work(ScorerDriver(city, log, baseline, seed, service).step)


def _work(step: Callable[[float], bool]) -> None:
    """Until SIGTERM or SIGINT. The batch in hand is finished; a second signal does not wait for that."""
    stopping = threading.Event()

    def stop(number: int, _: object) -> None:
        stopping.set()
        signal.signal(number, signal.SIG_DFL)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    while not stopping.is_set():
        step(PATIENCE_S)


class Children:
    """Workers that end when this process does, however it ends."""

    def __init__(self, jobs: dict[str, Callable[[], None]]) -> None:
        context = multiprocessing.get_context("spawn")
        self._errors, report = context.Pipe(duplex=False)
        self._processes = [context.Process(target=_child, args=(job, report), name=name) for name, job in jobs.items()]

    def __enter__(self) -> Self:
        for process in self._processes:
            process.start()
        return self

    def check(self) -> None:
        for process in self._processes:
            if process.exitcode is not None:
                cause = self._errors.recv() if self._errors.poll() else f"It ended with status {process.exitcode}."
                raise UserError(f"The {process.name} stopped. {cause}")

    def __exit__(self, failure: object, *_: object) -> None:
        for process in self._processes:
            process.terminate()
        for process in self._processes:
            process.join(1 if failure else STOP_S)
            process.kill()
            process.join()


def _child(job: Callable[[], None], report: Connection) -> None:
    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C while starting up is for the parent to report.
    threading.Thread(target=follow_parent, daemon=True).start()
    try:
        job()
    except UserError as error:
        report.send(str(error))
