"""Real InnoDB and the extension side by side, behind one interface."""

import itertools
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import psycopg2
import pymysql

from harness.mariadb import lent_servers, mariadb
from harness.postgres import Installation
from harness.system import wait_until

Rows = list[tuple[Any, ...]]

_numbers = itertools.count()


@dataclass
class Client:
    """An open connection to either server, which commits each statement."""

    connection: Any

    def sql(self, statement: str) -> Rows:
        with self.connection.cursor() as cursor:
            cursor.execute(statement)
            return list(cursor.fetchall()) if cursor.description else []

    def last_insert_id(self) -> int:
        return int(self.sql("SELECT last_insert_id()")[0][0])


@dataclass(frozen=True)
class Address(ABC):
    """A database on this host, and a user who needs no password there."""

    scheme: ClassVar[str]
    port: int
    user: str
    database: str

    @abstractmethod
    def connect(self) -> Any: ...

    @abstractmethod
    def has_waiter(self) -> bool: ...

    @abstractmethod
    def drop_database(self, name: str) -> None: ...

    @property
    def url(self) -> str:
        return f"{self.scheme}://{self.user}@127.0.0.1:{self.port}/{self.database}"

    @contextmanager
    def client(self) -> Iterator[Client]:
        with closing(self.connect()) as connection:
            yield Client(connection)

    def sql(self, statement: str) -> Rows:
        """Runs it in a new session."""
        with self.client() as client:
            return client.sql(statement)

    def wait_until_blocked(self, task: Future[Any]) -> None:
        wait_until(lambda: task.done() or self.has_waiter(), "a session waits for a lock")
        assert not task.done(), f"it did not wait, and gave {task.result()}"

    @contextmanager
    def new_database(self) -> Iterator[Self]:
        name = f"autoinc_test_{os.getpid()}_{next(_numbers)}"
        self.sql(f"CREATE DATABASE {name}")
        try:
            yield replace(self, database=name)
        finally:
            self.drop_database(name)


class InnoDB(Address):
    scheme = "mysql"

    def connect(self) -> Any:
        where = {"port": self.port, "user": self.user, "database": self.database}
        return pymysql.connect(host="127.0.0.1", autocommit=True, **where)

    def has_waiter(self) -> bool:
        # Not innodb_trx, which is a cache that frequent reading keeps from being refreshed.
        [(_, count)] = self.sql("SHOW GLOBAL STATUS LIKE 'Innodb_row_lock_current_waits'")
        return int(count) > 0

    def drop_database(self, name: str) -> None:
        self.sql(f"DROP DATABASE IF EXISTS {name}")

    def emulation(self) -> str:
        """The value of `autoinc.emulate` that stands for this server."""
        [(version,)] = self.sql("SELECT version()")
        if "MariaDB" in version:
            return "mariadb"
        return "mysql-5.7" if version.startswith("5.") else "mysql-8"


class Postgres(Address):
    scheme = "postgresql"

    def connect(self) -> Any:
        connection = psycopg2.connect(self.url)
        connection.autocommit = True
        return connection

    def has_waiter(self) -> bool:
        return bool(self.sql("SELECT 1 FROM pg_locks WHERE NOT granted"))

    def drop_database(self, name: str) -> None:
        self.as_superuser().sql(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def as_superuser(self) -> Self:
        return replace(self, user="postgres")

    @contextmanager
    def setting(self, name: str, value: str) -> Iterator[None]:
        """Overrides a setting for the user's new sessions, in any database."""
        self.as_superuser().sql(f"ALTER ROLE {self.user} SET {name} = '{value}'")
        try:
            yield
        finally:
            self.as_superuser().sql(f"ALTER ROLE {self.user} RESET {name}")


@contextmanager
def reference_server() -> Iterator[InnoDB]:
    """A MariaDB of our own, or the first MySQL that the user lends."""
    if lent := lent_servers():
        yield InnoDB(lent[0].port, "root", "mysql")
    else:
        with mariadb("--innodb-flush-log-at-trx-commit=0") as server:
            yield InnoDB(server.port, "root", "mysql")


@contextmanager
def emulating_server(postgres: Installation, emulate: str) -> Iterator[Postgres]:
    """Set up as docs/frameworks.md says, for a user whose only right is to create databases."""
    with postgres.server({"listen_addresses": "127.0.0.1", "autoinc.emulate": emulate}) as server:
        server.sql("CREATE EXTENSION innodb_autoinc; CREATE USER app CREATEDB", "template1")
        yield Postgres(server.port, "app", "postgres")
        assert b"terminated by signal" not in server.log.read_bytes()
