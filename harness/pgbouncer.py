"""A throw-away PgBouncer in transaction mode, in front of a server on this host."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from harness.postgres import Settings
from harness.system import AS_SERVER_USER, PROJECT, free_port, run, scratch_directory, wait_until


@contextmanager
def pgbouncer(server_port: int, user: str, settings: Settings) -> Iterator[int]:
    """Yields the port that it listens on, where `user` needs no password."""
    with scratch_directory() as directory:
        port, log = free_port(), directory / "log"
        basics = {
            "listen_addr": "127.0.0.1",
            "listen_port": port,
            "unix_socket_dir": directory,
            "auth_type": "trust",
            "auth_file": directory / "users",
            "pool_mode": "transaction",
        }
        lines = ["[databases]", f"* = host=127.0.0.1 port={server_port}", "[pgbouncer]"]
        lines += [f"{name} = {value}" for name, value in {**basics, **settings}.items()]
        for name, text in {"pgbouncer.ini": "\n".join(lines), "users": f'"{user}" ""'}.items():
            (directory / name).write_text(f"{text}\n")
            (directory / name).chmod(0o644)
        # The user whom it runs as may not be able to reach the original.
        program = shutil.copy(run(PROJECT / "scripts/fetch-pgbouncer.sh"), directory)
        command = [program, str(directory / "pgbouncer.ini")]
        with (
            log.open("w") as file,
            subprocess.Popen(command, stderr=file, **AS_SERVER_USER) as process,
        ):

            def is_ready() -> bool:
                if process.poll() is not None:
                    raise RuntimeError(f"PgBouncer did not start:\n{log.read_text()}")
                return "process up" in log.read_text()

            try:
                wait_until(is_ready, "PgBouncer accepts connections")
                yield port
            finally:
                process.kill()
