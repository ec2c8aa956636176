"""Rounds of work, each ended by a crash and followed by an audit."""

import random
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from checks.torture import checker
from checks.torture.client import Client
from checks.torture.cluster import Cluster
from checks.torture.history import Event, History, Id, Reading, Store, now
from checks.torture.tables import PRELUDE, Table
from checks.torture.workload import Workload, workloads
from harness.postgres import Installation, Server
from harness.session import Session

PATIENCE = 60


@dataclass
class Round:
    stores: list[Store]
    faults: list[str]
    was_promotion: bool


def torture(
    postgres: Installation, tables: Sequence[Table], seed: int, crashes: int, promote_every: int
) -> Iterator[Round]:
    """The seed decides what each client tries, but not how their statements interleave."""
    rng = random.Random(seed)
    # What each table's counter has to be above from the start of a round.
    floors: dict[str, list[Event]] = {table.name: [] for table in tables}
    with closing(Cluster(postgres)) as cluster:
        cluster.primary.sql(PRELUDE + "".join(table.create() for table in tables))
        for number in range(1, crashes + 1):
            promotes = promote_every > 0 and number % promote_every == 0
            if promotes:
                cluster.add_standby()
            history = _work_until_crash(cluster, workloads(tables, rng), rng)
            cluster.recover()

            faults = list(history.errors)
            with closing((session := Session(cluster.primary)).connection):
                for table in tables:
                    own = [event for event in history.events if event.table == table.name]
                    before = floors[table.name] + own
                    after: list[Event] = [*_rows(session, table)]
                    after += checker.survivors(before) if table.is_persistent else []
                    floors[table.name] = after
                    # Reading a volatile counter derives it, which the clients should do too.
                    if table.is_persistent or rng.random() < 0.5 and own:
                        after = [*after, _counter(session, table)]
                    found = checker.faults(before) + checker.faults(after)
                    faults += [f"{table.name}: {fault}" for fault in found]
            stores = [event for event in history.events if isinstance(event, Store)]
            yield Round(stores, [f"round {number}: {fault}" for fault in faults], promotes)


def _work_until_crash(cluster: Cluster, work: list[Workload], rng: random.Random) -> History:
    server, history = cluster.primary, History()
    sessions = [_connect(server, has_standby=bool(cluster.standby)) for _ in work]
    clients = [
        Client(session, workload, history, random.Random(rng.random()))
        for session, workload in zip(sessions, work, strict=True)
    ]
    with ThreadPoolExecutor(len(clients)) as pool:
        running = [pool.submit(client.run) for client in clients]
        try:
            for _ in range(rng.randint(20, 300)):
                if not history.progress.acquire(timeout=PATIENCE):
                    statements = "; ".join(client.sql[:80] for client in clients)
                    history.errors.append(f"the clients are stuck in: {statements}")
                    break
        finally:
            history.is_over = True
            server.kill() if rng.random() < 0.7 else server.stop("immediate")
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
