"""Prometheus metrics: this process's requests, and the queue and job times of the whole service."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.utils import floatToGoString
from sqlalchemy import Engine

from lifetail.store import workload

_REQUEST_BOUNDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Metrics:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._registry = engine, CollectorRegistry()
        labels = ("method", "route")
        requests = Counter(
            "lifetail_requests", "Requests answered.", (*labels, "status"), registry=self._registry
        )
        times = Histogram(
            "lifetail_request_seconds",
            "Time to answer.",
            labels,
            registry=self._registry,
            buckets=_REQUEST_BOUNDS,
        )
        self._requests, self._times = cache(requests.labels), cache(times.labels)
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests(method, route, status).inc()
        self._times(method, route).observe(seconds)

    def exposition(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        with self._engine.connect() as connection:
            unfinished, times = workload.unfinished(connection), workload.times(connection)
        yield GaugeMetricFamily(
            "lifetail_queue_depth", "Jobs that wait for a worker.", unfinished["queued"][0]
        )
        yield GaugeMetricFamily(
            "lifetail_queue_age_seconds", "Age of the oldest such job.", unfinished["queued"][1]
        )
        yield GaugeMetricFamily(
            "lifetail_running_jobs", "Jobs that a worker has taken.", unfinished["running"][0]
        )
        histogram = HistogramMetricFamily(
            "lifetail_job_seconds", "Time that jobs ran.", labels=("kind", "status")
        )
        series = defaultdict(list)
        for row in times:
            series[row.kind, row.status].append(row)
        for labels, rows in series.items():
            counts = accumulate(
                sum(row.jobs for row in rows if row.bound == bound) for bound in workload.BOUNDS
            )
            buckets = list(zip(map(floatToGoString, workload.BOUNDS), counts, strict=True))
            histogram.add_metric(labels, buckets, sum(row.seconds for row in rows))
        yield histogram
