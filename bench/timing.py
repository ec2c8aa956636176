"""Time over bigserial, and WAL per row."""

import random
from dataclasses import dataclass, field
from statistics import median, quantiles

from bench import tables
from bench.contenders import BASELINE, DEFAULT, Contender
from bench.workloads import Workload
from harness.postgres import Server


@dataclass
class Series:
    ratios: list[float] = field(default_factory=list)
    wal_per_row: float = 0

    def quartiles(self) -> list[float]:
        """The lower quartile, the median and the upper quartile; the extremes if there are few."""
        if len(self.ratios) < 3:
            return [min(self.ratios), median(self.ratios), max(self.ratios)]
        return quantiles(self.ratios)

    def __str__(self) -> str:
        low, middle, high = self.quartiles()
        return f"{middle:.2f} ({low:.2f}-{high:.2f})"


Results = dict[Workload, dict[Contender, Series]]


def measure(server: Server, workload: Workload, contender: Contender, series: Series) -> float:
    tables.set_up(server, contender, workload.table)
    start = server.sql("SELECT pg_current_wal_insert_lsn()")
    seconds = workload.run(server)
    wal = server.sql(f"SELECT pg_current_wal_insert_lsn() - '{start}'")
    series.wal_per_row = float(wal) / workload.rows
    return seconds


def compare(
    server: Server, workloads: list[Workload], contenders: list[Contender], rounds: int
) -> Results:
    """Each round runs everybody once, in an order of its own."""
    results: Results = {}
    dice = random.Random(1)
    for workload in workloads:
        order = [BASELINE, *contenders]
        series = results[workload] = {contender: Series() for contender in order}
        for _ in range(rounds):
            dice.shuffle(order)
            seconds = {it: measure(server, workload, it, series[it]) for it in order}
            for contender in order:
                series[contender].ratios.append(seconds[contender] / seconds[BASELINE])
    return results


def time_table(results: Results, contenders: list[Contender]) -> list[list[str]]:
    rows = [
        [work.name, *(str(series[it]) for it in contenders)] for work, series in results.items()
    ]
    return [["Time over bigserial", *(it.name for it in contenders)], *rows]


def wal_table(results: Results) -> list[list[str]]:
    rows = [
        [work.name, *(f"{series[it].wal_per_row:.0f}" for it in (BASELINE, DEFAULT))]
        for work, series in results.items()
    ]
    return [["WAL bytes per row", BASELINE.name, "innodb_autoinc"], *rows]
