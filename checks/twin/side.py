"""One of the two databases that run a script."""

import io
from collections import Counter
from dataclasses import dataclass

import psycopg2
from psycopg2.extensions import TRANSACTION_STATUS_IDLE, TRANSACTION_STATUS_INERROR

from checks.twin.dml import DATA
from checks.twin.schema import PRELUDE, SPELLINGS
from harness.postgres import Server
from harness.session import Session

# In a script, this hands over to a second session, whose caches the first has made stale.
SWITCH = "-- in the other session"
SESSION_SETTINGS = "SET autoinc.lock_mode = 0; SET statement_timeout = '20s'"


@dataclass(frozen=True)
class Outcome:
    tag: str | None = None
    error: str | None = None


@dataclass(frozen=True)
class Contents:
    ids: Counter[int | None]
    # Without their ids.
    rows: Counter[tuple[int, ...]]


class Side:
    def __init__(self, server: Server, is_managed: bool) -> None:
        self.server, self.is_managed = server, is_managed
        self.database = "managed" if is_managed else "twin"
        self.sessions: list[Session] = []
        server.sql(f"CREATE DATABASE {self.database}")
        address = f"host '{server.directory}', port '{server.port}', dbname '{self.database}'"
        server.sql(
            f"""
            CREATE SCHEMA extensions;
            GRANT USAGE ON SCHEMA extensions TO PUBLIC;
            ALTER DATABASE {self.database} SET search_path = public, extensions;
            {"CREATE EXTENSION innodb_autoinc SCHEMA extensions;" * is_managed}
            CREATE EXTENSION postgres_fdw SCHEMA extensions;
            CREATE SERVER loopback FOREIGN DATA WRAPPER postgres_fdw OPTIONS ({address});
            CREATE USER MAPPING FOR PUBLIC SERVER loopback
                OPTIONS (user 'postgres', password_required 'false');
            """,
            self.database,
        )

    @property
    def session(self) -> Session:
        return self.sessions[0]

    @property
    def is_in_transaction(self) -> bool:
        return bool(self.session.connection.info.transaction_status != TRANSACTION_STATUS_IDLE)

    @property
    def is_aborted(self) -> bool:
        return bool(self.session.connection.info.transaction_status == TRANSACTION_STATUS_INERROR)

    def reset(self) -> None:
        self.close()
        self.sessions = [Session(self.server, self.database) for _ in range(2)]
        for session in self.sessions:
            session(SESSION_SETTINGS)
        # Apart, since asking the foreign table for its ids locks the table behind it.
        self.session("DROP SCHEMA IF EXISTS public CASCADE")
        self.session(
            "DROP SCHEMA IF EXISTS other CASCADE;"
            "CREATE SCHEMA public; CREATE SCHEMA other;"
            "GRANT ALL ON SCHEMA public, other TO PUBLIC;" + self.spell(PRELUDE)
        )

    def close(self) -> None:
        for session in self.sessions:
            session.connection.close()

    def spell(self, statement: str) -> str:
        for word, (managed, twin) in SPELLINGS.items():
            statement = statement.replace(word, managed if self.is_managed else twin)
        return statement

    def run(self, statement: str) -> Outcome:
        if statement == SWITCH:
            if not self.is_in_transaction:
                self.sessions.reverse()
            return Outcome()
        sql, _, data = self.spell(statement).partition(DATA)
        try:
            with self.session.connection.cursor() as cursor:
                if sql.startswith("COPY"):
                    cursor.copy_expert(sql, io.StringIO(data))
                    return Outcome(f"COPY {cursor.rowcount}")
                cursor.execute(sql)
                return Outcome(cursor.statusmessage)
        except psycopg2.Error as error:
            if self.session.connection.closed:
                raise
            return Outcome(error=f"{error.pgcode}: {error.diag.message_primary}")

    def contents(self) -> Contents | None:
        """None if the family cannot be read. That aborts a transaction, on both sides alike."""
        try:
            rows = self.session.rows("SELECT id, p, u, v FROM t")
        except psycopg2.Error:
            if self.session.connection.closed:
                raise
            return None
        return Contents(Counter(row[0] for row in rows), Counter(row[1:] for row in rows))
