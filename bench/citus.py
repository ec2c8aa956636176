"""Prints the figures in docs/scaling.md. The server needs Citus."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from statistics import median

from bench.tables import loop
from bench.timing import Series
from bench.workloads import pgbench
from harness import citus
from harness.neighbours import has_extension
from harness.postgres import Server, installation
from harness.session import Session

# No commit waits for the disk, so the counter's own flushes count in full.
SETTINGS = {"fsync": "on", "synchronous_commit": "off", "autovacuum": "off", "jit": "off"}
TARGET = 1.10
INSERTS_PER_TURN = 100
COLUMNS = {"managed": "innodb_autoinc", "twin": "bigserial"}

# The call that numbers a distributed table's row, in a statement that then has nothing to store.
DRAW = """INSERT INTO nothing
    SELECT WHERE autoinc.routed_row(NULL::bigint, 'managed', 1, false) IS NULL"""


def create_tables(coordinator: Server, key: str) -> None:
    coordinator.sql("DROP TABLE IF EXISTS managed, twin, nothing; CREATE TABLE nothing ()")
    for table, column in COLUMNS.items():
        coordinator.sql(
            f"""CREATE TABLE {table} (id {column}, tenant int, v int, PRIMARY KEY (id, tenant));
            SELECT create_distributed_table('{table}', '{key}')"""
        )


def turn(session: Session, statement: str) -> float:
    start = time.perf_counter()
    for tenant in range(INSERTS_PER_TURN):
        session(statement.format(tenant))
    return time.perf_counter() - start


def compare(coordinator: Server, is_prepared: bool, rounds: int) -> tuple[Series, float]:
    """The time over the twin's, and the twin's seconds for an insert.

    One session serves both tables, so that they share the processes on every node.
    """
    session, turns = Session(coordinator), dict[str, Callable[[], float]]()
    for table in COLUMNS:
        insert = f"INSERT INTO {table} (tenant, v) VALUES ({{}}, 1)"
        session(f"PREPARE {table} (int) AS {insert.format('$1')}")
        turns[table] = partial(turn, session, f"EXECUTE {table}({{}})" if is_prepared else insert)
        turns[table]()
    order, series, baseline = list(COLUMNS), Series(), []
    for _ in range(rounds):
        seconds = {table: turns[table]() for table in order}
        series.ratios.append(seconds["managed"] / seconds["twin"])
        baseline.append(seconds["twin"])
        order.reverse()
    session.connection.close()
    return series, median(baseline) / INSERTS_PER_TURN


def show_ratios(coordinator: Server, rounds: int) -> None:
    print(f"One-row inserts: time over a distributed bigserial's (target {TARGET:.2f})")
    for key in ("id", "tenant"):
        create_tables(coordinator, key)
        for name, is_prepared in {"prepared": True, "not prepared": False}.items():
            series, seconds = compare(coordinator, is_prepared, rounds)
            verdict = "" if round(median(series.ratios), 2) <= TARGET else ", missed"
            print(f"  by {key}, {name}: {series}{verdict}; bigserial {seconds * 1e6:.0f} µs")


def show_rates(coordinator: Server, rounds: int) -> None:
    insert = "\\set tenant random(1, 1000)\nINSERT INTO managed (tenant, v) VALUES (:tenant, 1)"
    print("Per second")
    for clients in (1, 2, 8):
        draw, route = pgbench(loop(10_000, DRAW), clients, 8), pgbench(insert, clients, 4000)
        pairs = [(80_000 / draw(coordinator), 4000 / route(coordinator)) for _ in range(rounds)]
        ids, inserts = map(median, zip(*pairs, strict=True))
        print(f"  {clients} clients: {ids:,.0f} ids drawn, {inserts:,.0f} inserts routed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=301, help="for the ratios; rates get 7")
    options = parser.parse_args()
    with installation() as postgres:
        if not has_extension(postgres, "citus"):
            parser.error("the server does not have Citus")
        with citus.cluster(postgres, SETTINGS) as cluster:
            print(cluster.coordinator.sql("SELECT version(); SELECT citus_version()"))
            show_ratios(cluster.coordinator, options.rounds)
            show_rates(cluster.coordinator, 7)


main()
