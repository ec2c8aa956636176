"""A server that crashes, and then recovers or is replaced by its standby."""

import os
import re
import signal
from contextlib import ExitStack

import psycopg2

from harness.postgres import Installation, Server
from harness.system import wait_until

SETTINGS = {
    "shared_buffers": "16MB",
    "max_wal_size": "64MB",
    "min_wal_size": "32MB",
    "deadlock_timeout": "30ms",
    "jit": "off",
    "client_min_messages": "error",
    # Failing statements are part of the plan, and would fill the disk. Their errors have to be
    # logged, or a foreign key that fails at commit gives no id back.
    "log_error_verbosity": "terse",
    "log_min_error_statement": "panic",
    # Sessions ask for more in the rounds that have a standby.
    "synchronous_standby_names": "*",
    "synchronous_commit": "local",
}


class Cluster:
    def __init__(self, postgres: Installation, clients: int) -> None:
        self.postgres = postgres
        self._primary_files, self._standby_files = ExitStack(), ExitStack()
        settings = SETTINGS | {"max_connections": clients + 14}
        self.primary = self._primary_files.enter_context(postgres.server(settings))
        self.standby: Server | None = None

    def add_standby(self) -> None:
        standby = self.standby = self._standby_files.enter_context(self.postgres.empty_server())
        options = ["--checkpoint=fast", "--no-sync", "--no-manifest", "--write-recovery-conf"]
        self.postgres.run_as_server(
            "pg_basebackup", "-d", self.primary.conninfo, "-D", standby.data, *options
        )
        standby.start()
        query = "SELECT sync_state FROM pg_stat_replication"
        wait_until(lambda: self.primary.sql(query) == "sync", "the standby is synchronous")

    def crash(self, way: str, backend: int) -> None:
        """The death of a `backend` is the cheapest way, since the postmaster outlives it."""
        if way == "backend" and self.standby is None:
            os.kill(backend, signal.SIGKILL)
        elif way == "immediate":
            self.primary.stop(way)
        else:
            self.primary.kill()

    def recover(self) -> None:
        """After the primary has crashed or stopped, and all its sessions have ended."""
        if self.standby is None:
            wait_until(self._is_back, "the server has recovered")
            return
        self.standby.sql("SELECT pg_promote()")
        self._primary_files.close()
        self._primary_files = self._standby_files.pop_all()
        self.primary, self.standby = self.standby, None

    def _is_back(self) -> bool:
        assert self.primary.postmaster
        if self.primary.postmaster.poll() is not None:
            self._restart()
            return True
        try:
            psycopg2.connect(self.primary.conninfo).close()
        except psycopg2.OperationalError:
            return False
        return True

    def _restart(self) -> None:
        try:
            self.primary.start()
        except RuntimeError as error:
            # PostgreSQL does this without the extension too, and only once, if a crash has lost the
            # rollback of a transaction that gave an unlogged relation a new file.
            if not re.search(r'FATAL:  could not create file "base/.*": File exists', str(error)):
                raise
            self.primary.start()

    def close(self) -> None:
        self._standby_files.close()
        self._primary_files.close()
