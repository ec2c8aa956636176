"""A throw-away MariaDB, for real InnoDB to compare with, and MySQL servers that the user lends."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

from harness.system import AS_SERVER_USER, free_port, run, scratch_directory, wait_until

# URLs of scratch servers, as mysql://root@127.0.0.1:3306, with spaces between them.
LENT_SERVERS = "AUTOINC_TEST_MYSQL"


class Mysql:
    """A server of either kind. `url` names no database."""

    def __init__(self, url: str) -> None:
        self.url, parts = url, urlsplit(url)
        self.host, self.port = parts.hostname, parts.port or 3306
        self.options = ["--no-defaults", f"--host={self.host}", f"--port={self.port}"]
        self.options += [f"--user={unquote(parts.username or 'root')}"]
        self.options += [f"--password={unquote(parts.password)}"] if parts.password else []

    def sql(self, script: str) -> str:
        options = ["--batch", "--raw", "--skip-column-names", "--default-character-set=utf8mb4"]
        return run("mariadb", *self.options, *options, input=script)

    def is_ready(self) -> bool:
        command = ["mariadb-admin", *self.options, "ping"]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0

    def flavour(self) -> str:
        """Its value of autoinc.emulate."""
        version = self.sql("SELECT version()")
        if "MariaDB" in version:
            return "mariadb"
        return "mysql-5.7" if version.startswith("5.") else "mysql-8"


class MariaDB(Mysql):
    def __init__(self, directory: Path) -> None:
        super().__init__(f"mysql://root@127.0.0.1:{free_port()}")
        self.socket = directory / "socket"
        self.options = ["--no-defaults", f"--socket={self.socket}", "--user=root"]


def lent_servers() -> list[Mysql]:
    """Tests drop and create databases and accounts on these, and change their settings."""
    return [Mysql(url.rstrip("/")) for url in os.environ.get(LENT_SERVERS, "").split()]


@contextmanager
def mariadb(*options: str) -> Iterator[MariaDB]:
    with scratch_directory() as directory:
        server = MariaDB(directory)
        common = ["--no-defaults", f"--datadir={directory / 'data'}", f"--tmpdir={directory}"]
        install = ["--auth-root-authentication-method=normal", "--skip-test-db"]
        run("mariadb-install-db", *common, *install, cwd=directory, **AS_SERVER_USER)
        listen = [f"--socket={server.socket}", f"--port={server.port}", "--bind-address=127.0.0.1"]
        command = ["/usr/sbin/mariadbd", *common, *listen, *options]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, **AS_SERVER_USER) as process:
            try:
                wait_until(server.is_ready, "MariaDB accepts connections")
                yield server
            finally:
                process.kill()
