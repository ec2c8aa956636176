"""The work that is timed."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from bench import tables
from bench.tables import loop, select, values
from harness.pgbouncer import pgbouncer
from harness.postgres import Server


@dataclass(frozen=True)
class Workload:
    name: str
    rows: int
    # Returns the seconds that it took.
    run: Callable[[Server], float]
    table: str = tables.BARE


def timed(statement: str) -> Callable[[Server], float]:
    def run(server: Server) -> float:
        output = server.sql(f"\\timing on\n{statement}")
        return float(re.findall(r"Time: ([\d.]+) ms", output)[-1]) / 1000

    return run


def pgbench(
    script: str, clients: int, transactions: int, *options: object
) -> Callable[[Server], float]:
    def run(server: Server) -> float:
        size = ["-c", clients, "-j", min(clients, 2), "-t", transactions // clients]
        arguments = ["-n", "-M", "prepared", "-f", "-", *size, *options]
        output = server.client("pgbench", *arguments, stdin=script)
        return transactions / float(re.findall(r"tps = ([\d.]+)", output)[0])

    return run


def pooled(clients: int, connections: int, transactions: int = 2000) -> Workload:
    settings = {"default_pool_size": connections, "track_extra_parameters": "autoinc.insert_ids"}

    def run(server: Server) -> float:
        with pgbouncer(server.port, "postgres", settings) as port:
            options = ["-M", "simple", "-h", "127.0.0.1", "-p", port]
            return pgbench(values(1), clients, transactions, *options)(server)

    return Workload(f"1 row, {clients} to {connections} connections", transactions, run)


def copy(columns: str, rows: int) -> Callable[[Server], float]:
    def run(server: Server) -> float:
        path = server.directory / f"{len(columns)}-{rows}.txt"
        if not path.exists():
            source = f"SELECT g AS id, g AS a, 2 AS b FROM generate_series(1, {rows}) g"
            server.sql(f"COPY (SELECT {columns} FROM ({source}) s) TO '{path}'")
        return timed(f"COPY t ({columns}) FROM '{path}'")(server)

    return run


def one_row(name: str, clients: int, script: str = values(1), table: str = tables.BARE) -> Workload:
    # Enough for each client that filling its caches counts for little.
    count = max(4000, 500 * clients)
    return Workload(name, count, pgbench(script, clients, count), table)


ONE_ROW = [one_row(f"1 row, {clients} clients", clients) for clients in (2, 32)]
ON_BARE_TABLE = [
    *ONE_ROW,
    Workload("100 rows, 2 clients", 64_000, pgbench(values(100), 2, 640)),
    Workload("100 rows, 32 clients", 64_000, pgbench(values(100), 32, 640)),
    Workload("PL/pgSQL loop", 20_000, timed(loop(20_000))),
    Workload("INSERT ... SELECT", 60_000, timed(select(60_000))),
    Workload("COPY without ids", 100_000, copy("a, b", 100_000)),
    Workload("COPY with ids", 100_000, copy("id, a, b", 100_000)),
]
WORKLOADS = [
    *ONE_ROW,
    one_row("1 row, foreign key", 2, table=tables.WITH_FOREIGN_KEY),
    one_row("1 row, BEFORE trigger", 2, table=tables.with_trigger("INSERT")),
    one_row("1 row, upsert", 2, f"{values(1)} {tables.ON_CONFLICT}"),
    one_row("1 row, 64 partitions", 2, table=tables.PARTITIONED),
    *ON_BARE_TABLE[len(ONE_ROW) :],
    Workload("COPY of sorted ids, partitions", 100_000, copy("id, a, b", 100_000), tables.RANGES),
    Workload("PL/pgSQL loop with lastval()", 20_000, timed(loop(20_000, tables.READING_LASTVAL))),
]
DURABLE = [
    Workload(f"1 row, {clients} clients", count, pgbench(values(1), clients, count))
    for clients, count in ((2, 1000), (32, 4000))
]
THROUGH_POOLER = [pooled(1, 1), pooled(8, 2)]
