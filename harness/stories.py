"""Retells a story: statements as MySQL ran them, their PostgreSQL spellings, and what MySQL had.

A step's `expect` has `error`, `last_insert_id` and `tables` (for each, `columns`, `rows` and, if it
has a counter, `next`). A query's also has `result`, and an insert's the driver's `insert_id`.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import psycopg2
from psycopg2.extensions import TRANSACTION_STATUS_IDLE

from harness.session import Session

Record = dict[str, Any]
TRANSACTION_CONTROL = ("BEGIN", "COMMIT", "RELEASE", "ROLLBACK", "SAVEPOINT")


def open_story(session: Session, story: Record) -> None:
    session("DROP SCHEMA IF EXISTS story CASCADE; CREATE SCHEMA story")
    session("SET search_path = story, public")
    session("SET autoinc.emulate = %(emulate)s; SET autoinc.lock_mode = %(lock_mode)s", story)


def expected(step: Record) -> Record:
    """What MySQL had after a step. `lastval()` is how drivers ask PostgreSQL for the insert id."""
    record = dict(step["expect"])
    if "insert_id" in record:
        record["lastval"] = record["insert_id"]
    tables = record["tables"].items()
    record["tables"] = {name: table | {"rows": _sorted(table["rows"])} for name, table in tables}
    return record


def observed(session: Session, step: Record) -> tuple[Record, psycopg2.Error | None]:
    """Runs a step. Returns what we have in the form of `expected`, and the error if it failed."""
    asked = step["expect"]
    rows, error = _attempt(session, step["sql"])
    record: Record = {"error": error is not None}
    if "result" in asked:
        record["result"] = [list(row) for row in rows]
    if "insert_id" in asked:
        record["insert_id"] = session("SELECT mysql_insert_id()")
        record["lastval"] = session("SELECT lastval()")
    record["last_insert_id"] = session("SELECT last_insert_id()")
    record["tables"] = {name: _table(session, name, it) for name, it in asked["tables"].items()}
    return record, error


def _table(session: Session, name: str, asked: Record) -> Record:
    rows = session.rows(f"SELECT {', '.join(asked['columns'])} FROM {name}")
    table = {"columns": asked["columns"], "rows": _sorted(rows)}
    if "next" in asked:
        table["next"] = session("SELECT autoinc.next_value(%s)", [name])
    return table


def _sorted(rows: Iterable[Sequence[object]]) -> list[list[object]]:
    return sorted(map(list, rows), key=repr)


def _attempt(session: Session, sql: str) -> tuple[list[tuple[Any, ...]], psycopg2.Error | None]:
    """As in MySQL, a failure undoes the statement and not its transaction."""

    def in_transaction() -> bool:
        return bool(session.connection.get_transaction_status() != TRANSACTION_STATUS_IDLE)

    has_savepoint = in_transaction() and not sql.upper().startswith(TRANSACTION_CONTROL)
    if has_savepoint:
        session("SAVEPOINT step")
    try:
        return session.rows(sql), None
    except psycopg2.Error as error:
        if in_transaction():
            session("ROLLBACK TO step" if has_savepoint else "ROLLBACK")
        return [], error
