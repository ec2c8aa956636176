"""One-row inserts per second by lock mode and number of clients, here and on InnoDB."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from bench.contenders import MODES
from bench.tables import select, set_up, values
from bench.workloads import pgbench
from harness.mariadb import MariaDB, mariadb
from harness.postgres import Server
from harness.system import run

CLIENTS = [1, 2, 8, 32]
BULK_ROWS = 10_000


@contextmanager
def repeating(work: Callable[[], object]) -> Iterator[None]:
    stop = threading.Event()

    def repeat() -> None:
        while not stop.is_set():
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def slap(server: MariaDB, clients: int, inserts: int) -> float:
    size = [f"--concurrency={clients}", f"--number-of-queries={inserts}"]
    output = run(
        "mariadb-slap", *server.options, "--create-schema=b", f"--query={values(1)}", *size
    )
    return float(re.findall(r"Average number of seconds.*: ([\d.]+)", output)[0])


def rates(name: str, seconds: Callable[[int, int], float], bulk: Callable[[], object]) -> list[str]:
    alone = [f"{8000 / seconds(clients, 8000):,.0f}" for clients in CLIENTS]
    with repeating(bulk):
        # Not counted: the bulk insert has yet to get going.
        seconds(8, 800)
        beside = [f"{100 * clients / seconds(clients, 100 * clients):,.0f}" for clients in CLIENTS]
    return [name, *alone, *beside]


def scaling_table(server: Server) -> list[list[str]]:
    rows = [["Clients", *map(str, CLIENTS), *(f"{clients} + bulk" for clients in CLIENTS)]]
    for contender in MODES:
        set_up(server, contender)
        rows.append(
            rates(
                f"{contender.name}, here",
                lambda clients, inserts: pgbench(values(1), clients, inserts)(server),
                partial(server.sql, f"{select(BULK_ROWS)};" * 20),
            )
        )
        mode = f"--innodb-autoinc-lock-mode={contender.lock_mode}"
        with mariadb(mode, "--innodb-flush-log-at-trx-commit=0") as innodb:
            innodb.sql("CREATE DATABASE b; CREATE TABLE b.t (id SERIAL, a int, b int)")
            bulk = f"INSERT INTO t (a, b) SELECT seq, 2 FROM seq_1_to_{BULK_ROWS};"
            load = partial(innodb.sql, "USE b;" + bulk * 20)
            rows.append(rates(f"{contender.name}, MariaDB", partial(slap, innodb), load))
    return rows
