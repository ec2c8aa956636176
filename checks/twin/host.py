"""The server that has both sides, and how it comes back from a crash."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import psycopg2

from harness.postgres import Server
from harness.session import Parameters, Session
from harness.system import wait_until


def is_disconnection(error: psycopg2.Error) -> bool:
    """An error without a code comes from the client's library."""
    return error.pgcode is None or error.diag.severity_nonlocalized in ("FATAL", "PANIC")


class _Session(Session):
    """To a server that the harness need not have started."""

    def __init__(self, conninfo: str, database: str | None) -> None:
        self.connection = psycopg2.connect(conninfo, dbname=database)
        self.connection.autocommit = True
        self.pid = self.connection.get_backend_pid()


class Host:
    """A server that is already running, perhaps under valgrind. It has to restart by itself."""

    # The seconds that a statement or a recovery may take.
    patience = 3600

    def __init__(self, conninfo: str = "") -> None:
        """What `conninfo` leaves out comes from the PG* variables."""
        self.conninfo = conninfo

    def connect(self, database: str | None = None) -> Session:
        return _Session(self.conninfo, database)

    @contextmanager
    def session(self, database: str | None = None) -> Iterator[Session]:
        session = self.connect(database)
        with closing(session.connection):
            yield session

    def sql(self, statement: str, parameters: Parameters = None) -> Any:
        with self.session() as session:
            return session(statement, parameters)

    def recover(self, backends: list[int]) -> str:
        """Waits until the server is back from losing one of them, and returns its last words."""
        wait_until(lambda: self.is_back(backends), "the server has recovered", self.patience)
        return "see its log"

    def is_back(self, backends: list[int]) -> bool:
        # For a moment after a crash it still takes connections, and then lists the dead backend.
        try:
            query = "SELECT count(*) = 0 FROM pg_stat_activity WHERE pid = ANY (%s)"
            return bool(self.sql(query, [backends]))
        except psycopg2.OperationalError:
            return False


class OwnHost(Host):
    """A server of the harness's."""

    patience = 60

    def __init__(self, server: Server) -> None:
        super().__init__(server.conninfo)
        self.server = server

    def recover(self, backends: list[int]) -> str:
        super().recover(backends)
        log = self.server.log.read_text(errors="replace")
        self.server.log.write_text("")
        last_words = re.search(r"(TRAP|PANIC):.*|terminated by signal.*", log)
        return last_words[0] if last_words else "its log does not say why"

    def is_back(self, backends: list[int]) -> bool:
        # The postmaster gives up if its first try at recovery fails.
        if self.server.postmaster and self.server.postmaster.poll() is not None:
            self.server.start()
        return super().is_back(backends)
