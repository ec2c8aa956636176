"""A Citus cluster on loopback: a coordinator and two workers."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from harness.postgres import Installation, Server, Settings
from harness.replication import allow_output_plugin
from harness.session import Database

HOST = "127.0.0.1"
SETTINGS = {
    "shared_preload_libraries": "citus, innodb_autoinc",
    "listen_addresses": HOST,
    "citus.local_hostname": HOST,
    "citus.node_conninfo": "sslmode=disable",
    "citus.enable_statistics_collection": "off",
    # Shards move by logical replication.
    "wal_level": "logical",
}


@dataclass
class Cluster:
    coordinator: Server
    workers: list[Server]

    @property
    def nodes(self) -> list[Server]:
        return [self.coordinator, *self.workers]

    @property
    def db(self) -> Database:
        return Database(self.coordinator, "postgres")

    def add(self, worker: Server) -> None:
        self.coordinator.sql(f"SELECT citus_add_node('{HOST}', {worker.port})")
        self.workers.append(worker)

    def drop_tables(self) -> None:
        tables = self.coordinator.sql(
            """SELECT string_agg(oid::regclass::text, ', ') FROM pg_class
            WHERE relkind IN ('r', 'p') AND relnamespace = 'public'::regnamespace
                AND NOT relispartition AND NOT relation_is_a_known_shard(oid)"""
        )
        if tables:
            self.coordinator.sql(f"DROP TABLE {tables} CASCADE")


@contextmanager
def node(postgres: Installation, settings: Settings | None = None) -> Iterator[Server]:
    """A server that has both extensions, and is in no cluster yet."""
    with postgres.server({**SETTINGS, **(settings or {})}) as server:
        server.sql("CREATE EXTENSION citus")
        allow_output_plugin(server, "citus")
        yield server
        assert b"terminated by signal" not in server.log.read_bytes()


@contextmanager
def cluster(postgres: Installation, settings: Settings | None = None) -> Iterator[Cluster]:
    with ExitStack() as stack:
        coordinator, *workers = (stack.enter_context(node(postgres, settings)) for _ in range(3))
        coordinator.sql(f"SELECT citus_set_coordinator_host('{HOST}', {coordinator.port})")
        nodes = Cluster(coordinator, [])
        for worker in workers:
            nodes.add(worker)
        yield nodes
