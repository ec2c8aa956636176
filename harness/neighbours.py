"""What the tests beside other extensions share: inserts to compare, and inserts as a load."""

import io
import itertools
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import psycopg2

from harness.examples import block_with
from harness.postgres import Installation
from harness.session import Database, Session
from harness.system import wait_until

# Every way to give a row an id. The table has the columns id, k and v, and k is from 1 to 9. Each
# row has a v of its own, by which it is found again. The lines after a COPY are its input.
INSERTS = [
    "INSERT INTO {t} (k, v) VALUES (1, 1)",
    "INSERT INTO {t} (id, k, v) VALUES (NULL, 2, 2) RETURNING id",
    "INSERT INTO {t} (id, k, v) VALUES (0, 3, 3)",
    "INSERT INTO {t} (id, k, v) VALUES (DEFAULT, 4, 4)",
    "INSERT INTO {t} (id, k, v) VALUES (100, 5, 5)",
    "INSERT INTO {t} (k, v) VALUES (9, 6), (1, 7), (5, 8) RETURNING v, id",
    "INSERT INTO {t} (id, k, v) VALUES (50, 1, 9), (NULL, 8, 10), (55, 3, 11), (0, 4, 12)",
    "INSERT INTO {t} (id, k, v) VALUES (DEFAULT, 7, 13), (300, 2, 14), (NULL, 6, 15)",
    "INSERT INTO {t} (k, v) SELECT n, 20 + n FROM generate_series(1, 4) AS n",
    "INSERT INTO {t} (id, k, v) SELECT (ARRAY[0, 600, NULL, 60, 0])[n], n + 4, 30 + n"
    " FROM generate_series(1, 5) AS n RETURNING v, id",
    "INSERT INTO {t} (k, v) SELECT 10 - k, 40 + v FROM {t} WHERE v < 6 ORDER BY v DESC",
    "COPY {t} (k, v) FROM STDIN\n9\t51\n1\t52\n5\t53\n2\t54\n",
    "COPY {t} (id, k, v) FROM STDIN (FORMAT csv)\n,1,61\n0,7,62\n900,3,63\n,9,64\n70,5,65\n",
    "COPY {t} (k, v) FROM STDIN WHERE v <> 72\n1\t71\n6\t72\n8\t73\n",
    "WITH new AS (INSERT INTO {t} (k, v) VALUES (2, 81), (7, 82) RETURNING *)"
    " SELECT v, id FROM new",
    "BEGIN; INSERT INTO {t} (k, v) VALUES (1, 83); ROLLBACK",
    "DELETE FROM {t} WHERE v = 82",
    "INSERT INTO {t} (k, v) VALUES (3, 84)",
    "SET autoinc.no_auto_value_on_zero = on",
    "INSERT INTO {t} (id, k, v) VALUES (0, 1, 85), (NULL, 9, 86)",
]

# Each lock mode, a grid, and MySQL's defaults.
SETTINGS = {
    "mode 0": "SET autoinc.lock_mode = 0",
    "mode 1": "SET autoinc.lock_mode = 1",
    "mode 2": "SET autoinc.lock_mode = 2",
    "grid": "SET autoinc.auto_increment_increment = 5; SET autoinc.auto_increment_offset = 3",
    "mysql-8": "SET autoinc.emulate = 'mysql-8'",
}

LOAD = [
    "INSERT INTO t (k) VALUES ({k}) RETURNING id",
    "INSERT INTO t (id, k) VALUES (0, {k}), (NULL, 10 - {k}) RETURNING id",
    "INSERT INTO t (k) SELECT generate_series(1, 3) RETURNING id",
]


def has_extension(postgres: Installation, name: str) -> bool:
    return (postgres.path("sharedir") / "extension" / f"{name}.control").exists()


def execute(session: Session, step: str) -> object:
    """A statement's rows in order, or how many it has written, or else its error's SQLSTATE."""
    with session.connection.cursor() as cursor:
        try:
            if step.startswith("COPY"):
                statement, _, lines = step.partition("\n")
                cursor.copy_expert(statement, io.StringIO(lines))
            else:
                cursor.execute(step)
        except (psycopg2.IntegrityError, psycopg2.DataError) as error:
            return error.pgcode
        return sorted(cursor.fetchall()) if cursor.description else cursor.rowcount


def transcript(db: Database, table: str, steps: Sequence[str]) -> list[dict[str, Any]]:
    """What a new session sees after each step."""
    seen = []
    with closing((session := db.session()).connection):
        for step in steps:
            result = execute(session, step.format(t=table))
            [(last, driver)] = session.rows("SELECT last_insert_id(), mysql_insert_id()")
            seen.append(
                {
                    "step": step,
                    "result": result,
                    "insert ids": (last, driver),
                    "next": session("SELECT autoinc.next_value(%s)", [table]),
                    "ids": session.rows(f"SELECT v, id FROM {table} ORDER BY v, id"),
                }
            )
    return seen


def assert_like_local(db: Database, table: str, steps: Sequence[str], results: bool = True) -> None:
    """Runs the steps on an empty table and on a plain managed one, which must agree after each.

    Without `results`, what the statements themselves return may differ.
    """
    db.sql(
        """SET client_min_messages = warning; DROP TABLE IF EXISTS reference;
        CREATE TABLE reference (id innodb_autoinc, k int NOT NULL, v int, PRIMARY KEY (id, k))"""
    )
    # Under auto_explain, Citus reports wrong counts of rows, also for a plain table.
    has_counts = db.sql("SELECT current_setting('auto_explain.log_analyze', true)") != "on"
    expected = transcript(db, "reference", steps)
    for found, wanted in zip(transcript(db, table, steps), expected, strict=True):
        if not results or (isinstance(wanted["result"], int) and not has_counts):
            del found["result"], wanted["result"]
        assert found == wanted, f"\n{found}\ninstead of\n{wanted}"


def assert_counter_can_be_set(session: Session) -> None:
    """On the table `t`, which has the ids 1 to 3 and is left with the id 1."""
    insert = "INSERT INTO t (k) VALUES (1) RETURNING id"
    listed = "SELECT table_name::text, next_value, persistent FROM autoinc.tables"
    assert session.rows(listed) == [("t", 4, True)]
    assert session("SELECT autoinc.set_next_value('t', 500)") == session(insert) == 500
    session("DELETE FROM t WHERE id = 500")
    assert session("SELECT autoinc.set_next_value('t', 1)") == 4
    session("SELECT setval('t_id_seq', 1)")
    assert session("SELECT autoinc.sync('t')") == session(insert) == 4
    session("BEGIN; TRUNCATE t; ROLLBACK")
    assert session(insert) == 5
    session("TRUNCATE t")
    assert session(insert) == 1


def assert_copy_streams(session: Session) -> None:
    """Into the empty table `t`, with less room than the input takes."""
    session("SET work_mem = '64kB'; SET temp_file_limit = 0")
    assert execute(session, "COPY t (k) FROM STDIN\n" + "1\n2\n" * 5000) == 10000
    assert execute(session, "COPY t (k) FROM STDIN WHERE false\n1\n2\n") == 0
    assert execute(session, "COPY t (k) FROM STDIN\n1\nno number\n") == "22P02"
    assert session.rows("SELECT count(*), min(id), max(id) FROM t") == [(10000, 1, 10000)]


def assert_example_holds(db: Database, words: str) -> None:
    """Runs an example in docs/scaling.md, whose last line has its result in a comment."""
    script = block_with("docs/scaling.md", words)
    assert db.sql(script).splitlines()[-1] == script.rpartition("-- ")[2].strip()


@dataclass
class Load:
    """What the clients have been told so far."""

    ids: list[int] = field(default_factory=list)
    errors: list[psycopg2.Error] = field(default_factory=list)
    allows_errors: bool = False

    def wait_for_more(self, count: int = 50) -> None:
        goal = len(self.ids) + count
        wait_until(
            lambda: len(self.ids) >= goal or (self.errors and not self.allows_errors),
            f"{count} more rows are inserted",
        )
        assert self.allows_errors or not self.errors, self.errors[0]

    def assert_stored_once(self, session: Session) -> None:
        """No id is in the table `t` twice, and each that a client was given is there."""
        stored = [id for (id,) in session.rows("SELECT id FROM t")]
        assert len(stored) == len(set(stored)), "an id is stored twice"
        assert len(self.ids) == len(set(self.ids)), "an id was given twice"
        assert set(self.ids) <= set(stored), "a row is lost"
        assert session("SELECT autoinc.next_value('t')") > max(stored)


@contextmanager
def inserting(
    db: Database, statements: Sequence[str] = LOAD, allows_errors: bool = False
) -> Iterator[Load]:
    """A client in each lock mode repeats the statements, and connects anew after an error."""
    load, stop = Load(allows_errors=allows_errors), threading.Event()

    def repeat(session: Session) -> None:
        for k, statement in itertools.cycle(itertools.product(range(1, 10), statements)):
            if stop.is_set():
                return
            load.ids.extend(id for (id,) in session.rows(statement.format(k=k)))

    def client(lock_mode: int) -> None:
        while not stop.wait(0.02):
            try:
                with closing((session := db.session()).connection):
                    session(f"SET autoinc.lock_mode = {lock_mode}")
                    repeat(session)
            except psycopg2.Error as error:
                load.errors.append(error)

    with ThreadPoolExecutor(3) as pool:
        clients = pool.map(client, range(3))
        try:
            load.wait_for_more()
            yield load
            load.wait_for_more()
        finally:
            stop.set()
        list(clients)
