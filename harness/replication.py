"""Servers that follow another."""

from collections.abc import Iterator
from contextlib import contextmanager

from harness.postgres import Installation, Server
from harness.system import wait_until


@contextmanager
def base_backup(
    primary: Server, *options: str, postgres: Installation | None = None
) -> Iterator[Server]:
    """A copy that has not been started. It runs from `postgres`, or else as the primary does."""
    postgres = postgres or primary.installation
    with postgres.empty_server() as copy:
        source = ["-d", primary.conninfo, "--checkpoint=fast", "--no-sync"]
        postgres.run_as_server("pg_basebackup", *source, "-D", copy.data, *options)
        yield copy


def allow_output_plugin(server: Server, library: str) -> None:
    """Recent minor releases decode WAL only with the libraries that a setting lists."""
    listed = server.sql("SELECT current_setting('output_plugin_libraries', true)")
    if listed:
        server.configure({"output_plugin_libraries": f"{listed}, {library}"})
        server.sql("SELECT pg_reload_conf()")
        wait_for(server, "SHOW output_plugin_libraries", f"{listed}, {library}")


def wait_for(server: Server, query: str, result: str) -> None:
    wait_until(lambda: server.sql(query) == result, f"{query} gives {result}")


def catch_up(standby: Server, primary: Server) -> None:
    lsn = primary.sql("SELECT pg_current_wal_flush_lsn()")
    wait_for(standby, f"SELECT pg_last_wal_replay_lsn() >= '{lsn}'", "t")
