"""pg_upgrade to PostgreSQL 18, with the current extension."""

from collections.abc import Iterator
from contextlib import contextmanager

from harness.postgres import Server, installation
from harness.system import PROJECT, run


@contextmanager
def upgraded_to_18(server: Server) -> Iterator[Server]:
    """Stops the server, and yields a running one with its data."""
    # 15.20 gives every column the option pg_attver, which the older 18 that we test with refuses.
    server.sql("UPDATE pg_attribute SET attoptions = NULL WHERE attoptions IS NOT NULL")
    server.stop()
    with (
        installation(run(PROJECT / "scripts/fetch-postgres.sh", 18)) as postgres,
        postgres.empty_server() as new,
    ):
        new.initdb()
        old_options = ["-b", server.installation.bin, "-d", server.data]
        postgres.run_as_server(
            "pg_upgrade", "--no-sync", "-U", "postgres", *old_options, "-D", new.data
        )
        new.start()
        yield new
