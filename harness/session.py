"""Connections that stay open, for tests that need more than one at a time."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import psycopg2

from harness.postgres import Server
from harness.system import wait_until

Parameters = Sequence[object] | Mapping[str, object] | None


class Session:
    def __init__(self, server: Server, database: str = "postgres") -> None:
        self.connection = psycopg2.connect(f"{server.conninfo} dbname={database}")
        self.connection.autocommit = True
        self.pid: int = self.connection.get_backend_pid()

    def rows(self, sql: str, parameters: Parameters = None) -> list[tuple[Any, ...]]:
        with self.connection.cursor() as cursor:
            cursor.execute(sql, parameters)
            return list(cursor.fetchall()) if cursor.description else []

    def __call__(self, sql: str, parameters: Parameters = None) -> Any:
        """The first value of the result, if there is one."""
        rows = self.rows(sql, parameters)
        return rows[0][0] if rows else None

    def start(self, sql: str) -> Future[Any]:
        """Runs a statement in the background."""
        pool = ThreadPoolExecutor(1)
        result = pool.submit(self, sql)
        pool.shutdown(wait=False)
        return result

    def wait_until_blocked(self, other: "Session") -> None:
        query = "SELECT pg_blocking_pids(%s)"
        wait_until(lambda: self(query, [other.pid]), "the other session waits")

    def wait_for_waiters(self, count: int) -> None:
        query = "SELECT count(*) FROM pg_locks WHERE NOT granted"
        wait_until(lambda: self(query) == count, f"{count} sessions wait")


@dataclass
class Database:
    server: Server
    name: str

    def sql(self, script: str) -> str:
        return self.server.sql(script, self.name)

    def session(self) -> Session:
        return Session(self.server, self.name)
