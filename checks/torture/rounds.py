"""Rounds of work, each ended by a crash or a restart and followed by an audit."""

import random
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from enum import Enum

from checks.torture import checker
from checks.torture.client import Client
from checks.torture.cluster import Cluster
from checks.torture.history import History, Id, Reading, Store, now
from checks.torture.tables import PRELUDE, Table
from checks.torture.workload import Workload, workloads
from harness.postgres import Installation, Server
from harness.session import Session

PATIENCE = 60
# No server lives long enough for autovacuum, and bloat would make each round slower than the last.
VACUUM_EVERY = 100


class Ending(Enum):
    CRASH = "crash"
    PROMOTION = "crash and promotion"
    RESTART = "clean restart"


@dataclass(frozen=True)
class Plan:
    """The seed decides what each client tries, but not how their statements interleave."""

    seed: int = 1
    crashes: int = 20
    promote_every: int = 20
    restart_every: int = 10
    clients: int = 16
    # The most that a round has.
    transactions: int = 300

    def endings(self) -> Iterator[Ending]:
        for number in range(1, self.crashes + 1):
            if self.restart_every and number % self.restart_every == 0:
                yield Ending.RESTART
            promotes = self.promote_every and number % self.promote_every == 0
            yield Ending.PROMOTION if promotes else Ending.CRASH


@dataclass
class Round:
    ending: Ending
    stores: list[Store]
    failed_commits: int
    faults: list[str]


def torture(postgres: Installation, tables: Sequence[Table], plan: Plan) -> Iterator[Round]:
    rng = random.Random(plan.seed)
    # What each table's counter has to be above from the start of a round.
    floors: dict[str, list[Store]] = {table.name: [] for table in tables}
    with closing(Cluster(postgres, plan.clients)) as cluster:
        cluster.primary.sql(PRELUDE + "".join(table.create() for table in tables))
        for number, ending in enumerate(plan.endings(), start=1):
            if number % VACUUM_EVERY == 0:
                cluster.primary.sql("VACUUM")
            if ending is Ending.PROMOTION:
                cluster.add_standby()
            work = workloads(tables, plan.clients, rng)
            length = rng.randint(max(plan.transactions // 15, 1), plan.transactions)
            history = _work_until_stopped(cluster, work, length, ending, rng)
            cluster.recover()

            faults = list(history.errors)
            # One more, which may have been left alone through many crashes.
            audited = {table for it in work for table in it.tables} | {rng.choice(tables)}
            with closing((session := Session(cluster.primary)).connection):
                for table in filter(audited.__contains__, tables):
                    own = [event for event in history.events if event.table == table.name]
                    before = [*floors[table.name], *own]
                    rows = list(_rows(session, table))
                    survivors = checker.survivors(before, is_clean=ending is Ending.RESTART)
                    floors[table.name] = [*rows, *(survivors if table.is_persistent else [])]
                    found = checker.faults(before)
                    # Reading a volatile counter derives it, which the clients should do too.
                    if table.is_persistent or rng.random() < 0.5:
                        counter = _counter(session, table)
                        found += checker.faults([*floors[table.name], counter])
                        found += [] if table.is_persistent else checker.excess(rows, counter)
                    faults += [f"{table.name}: {fault}" for fault in found]
            if ending is not Ending.RESTART:
                for floor in floors.values():
                    floor[:] = [store for store in floor if store.is_committed]
            stores = [event for event in history.events if isinstance(event, Store)]
            faults = [f"round {number} ({ending.value}): {fault}" for fault in faults]
            yield Round(ending, stores, len(history.failed_commits), faults)


def _work_until_stopped(
    cluster: Cluster, work: list[Workload], length: int, ending: Ending, rng: random.Random
) -> History:
    server, history = cluster.primary, History()
    sessions = [_connect(server, has_standby=bool(cluster.standby)) for _ in work]
    clients = [
        Client(session, workload, history, random.Random(rng.random()))
        for session, workload in zip(sessions, work, strict=True)
    ]
    with ThreadPoolExecutor(len(clients)) as pool:
        running = [pool.submit(client.run) for client in clients]
        try:
            for _ in range(length):
                if not history.progress.acquire(timeout=PATIENCE):
                    statements = "; ".join(client.sql[:80] for client in clients)
                    history.errors.append(f"the clients are stuck in: {statements}")
                    ending = Ending.CRASH
                    break
        finally:
            history.is_over = True
            if ending is Ending.RESTART:
                server.stop()
            else:
                # A backend that the clients have lost may have passed its process id on.
                ways = ["kill", "kill", "immediate", *["backend"] * (5 * (not history.errors))]
                cluster.crash(rng.choice(ways), rng.choice(sessions).pid)
    for session, finished in zip(sessions, running, strict=True):
        session.connection.close()
        finished.result()
    return history


def _connect(server: Server, has_standby: bool) -> Session:
    session = Session(server)
    if has_standby:
        session("SET synchronous_commit = on")
    return session


def _rows(session: Session, table: Table) -> Iterator[Store]:
    """The highest ids that have come through the crash."""
    began = now()
    [highest] = session.rows(f"SELECT max(id), max(id) FILTER (WHERE kept) FROM {table.name}")
    for value, is_kept in zip(highest, [False, True], strict=True):
        if value is not None:
            ids, sql = [Id(value, is_generated=False)], "[MAX(id) after the crash]"
            yield Store(table.name, sql, began, now(), ids, is_committed=True, is_kept=is_kept)


def _counter(session: Session, table: Table) -> Reading:
    began, next_value = now(), session(f"SELECT autoinc.next_value('{table.name}')")
    return Reading(table.name, "[the counter after the crash]", began, now(), next_value)
