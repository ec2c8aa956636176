"""One of the two databases that run a script."""

import io
from collections import Counter
from dataclasses import dataclass

import psycopg2
from psycopg2.extensions import TRANSACTION_STATUS_IDLE, TRANSACTION_STATUS_INERROR

from checks.twin.dml import DATA
from checks.twin.host import Host, is_disconnection
from checks.twin.schema import PRELUDE, SPELLINGS
from harness.session import Session

# In a script, this hands over to a second session, whose caches the first has made stale.
SWITCH = "-- in the other session"


@dataclass(frozen=True)
class Outcome:
    tag: str | None = None
    error: str | None = None


@dataclass(frozen=True)
class Contents:
    ids: Counter[int | None]
    # Without their ids.
    rows: Counter[tuple[int | None, ...]]


class Side:
    def __init__(self, host: Host, is_managed: bool) -> None:
        self.host, self.is_managed = host, is_managed
        self.database = "twin_managed" if is_managed else "twin_plain"
        self.sessions: list[Session] = []

    def create(self) -> None:
        self.host.sql(f"CREATE DATABASE {self.database} TEMPLATE template0")
        with self.host.session(self.database) as session:
            info = session.connection.info
            session(
                f"""
                CREATE SCHEMA extensions;
                GRANT USAGE ON SCHEMA extensions TO PUBLIC;
                ALTER DATABASE {self.database} SET search_path = public, extensions;
                {"CREATE EXTENSION innodb_autoinc SCHEMA extensions;" * self.is_managed}
                CREATE EXTENSION postgres_fdw SCHEMA extensions;
                CREATE SERVER loopback FOREIGN DATA WRAPPER postgres_fdw
                    OPTIONS (host %s, port %s, dbname %s);
                CREATE USER MAPPING FOR PUBLIC SERVER loopback
                    OPTIONS (user %s, password %s, password_required 'false');
                """,
                [info.host, str(info.port), self.database, info.user, info.password or ""],
            )
        self.reset()

    def drop(self) -> None:
        self.close()
        self.host.sql(f"DROP DATABASE IF EXISTS {self.database} (FORCE)")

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
        self.sessions = [self.host.connect(self.database) for _ in range(2)]
        for session in self.sessions:
            session(f"SET autoinc.lock_mode = 0; SET statement_timeout = '{self.host.patience}s'")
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
            if is_disconnection(error):
                raise
            return Outcome(error=f"{error.pgcode}: {error.diag.message_primary}")

    def contents(self) -> Contents | None:
        """None if the family cannot be read. That aborts a transaction, on both sides alike."""
        try:
            rows = self.session.rows("SELECT id, p, u, v, to_jsonb(t) -> 'g0' FROM t")
        except psycopg2.Error as error:
            if is_disconnection(error):
                raise
            return None
        return Contents(Counter(row[0] for row in rows), Counter(row[1:] for row in rows))
