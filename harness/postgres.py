"""A private copy of PostgreSQL with the extension in it, and servers that run from the copy."""

import os
import shutil
import signal
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from harness.system import AS_SERVER_USER, PROJECT, free_port, run, scratch_directory, wait_until

Settings = Mapping[str, object]


class Installation:
    """PostgreSQL finds its files relative to its binary, so the original can stay as it is."""

    def __init__(self, pg_config: str, root: Path) -> None:
        self.pg_config, self.root = pg_config, root
        self.major = int(self.ask("version").split()[1].split(".")[0])
        unwanted = shutil.ignore_patterns("bitcode", "man", "llvmjit*", "innodb?autoinc*")
        for name in ("bindir", "pkglibdir", "sharedir"):
            shutil.copytree(self.ask(name), self.path(name), ignore=unwanted, dirs_exist_ok=True)
        self.path("libdir").mkdir(parents=True, exist_ok=True)
        for pattern in ("libpq*.so*", "libreadline-*", "libtinfo-*"):
            for library in Path(self.ask("libdir")).glob(pattern):
                shutil.copy(library, self.path("libdir"))
        self.bin = self.path("bindir")
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PG", "RUST_"))}
        self.env = inherited | {
            "PATH": f"{self.bin}:{os.environ['PATH']}",
            "LD_LIBRARY_PATH": str(self.path("libdir")),
            "LC_ALL": "C.UTF-8",
        }

    def ask(self, option: str) -> str:
        return run(self.pg_config, f"--{option}")

    def path(self, name: str) -> Path:
        return self.root / self.ask(name).lstrip("/")

    def run_as_server(self, program: str, *arguments: object) -> str:
        return run(self.bin / program, *arguments, env=self.env, cwd=self.root, **AS_SERVER_USER)

    @contextmanager
    def server_from(self, stopped: "Server") -> Iterator["Server"]:
        """A running server on a copy of another's data directory."""
        with self.empty_server() as server:
            run("cp", "-a", stopped.data, server.data)
            server.start()
            yield server

    @contextmanager
    def server(self, settings: Settings | None = None) -> Iterator["Server"]:
        """A running server whose database `postgres` has the extension."""
        with self.empty_server() as server:
            server.initdb()
            server.configure(settings or {})
            server.start()
            server.sql("CREATE EXTENSION innodb_autoinc")
            yield server

    @contextmanager
    def empty_server(self) -> Iterator["Server"]:
        with scratch_directory() as directory:
            server = Server(self, directory)
            try:
                yield server
            finally:
                server.kill()


@contextmanager
def installation(
    pg_config: str | None = None, source: Path = PROJECT, with_command: bool = False
) -> Iterator[Installation]:
    """With the extension that is built from the tree `source`."""
    pg_config = pg_config or os.environ.get("PG_CONFIG", "pg_config")
    # Not `install-extension`, which the trees of earlier releases lack.
    goal = ["install"] if with_command else ["install", "--assume-old=install-command"]
    with scratch_directory() as root:
        copy = Installation(pg_config, root)
        run("make", "-C", source, *goal, f"PG_CONFIG={pg_config}", f"DESTDIR={root}")
        run("chmod", "-R", "a+rX", *root.iterdir())
        yield copy


class Server:
    """It listens on a socket in its own directory, and its superuser is `postgres`."""

    def __init__(self, installation: Installation, directory: Path) -> None:
        self.installation, self.directory = installation, directory
        self.data, self.log = directory / "data", directory / "log"
        self.port = free_port()
        self.conninfo = f"host={directory} port={self.port} user=postgres"
        self.env = installation.env | {
            "PGHOST": str(directory),
            "PGPORT": str(self.port),
            "PGUSER": "postgres",
        }
        self.postmaster: subprocess.Popen[str] | None = None

    def initdb(self) -> None:
        options = "--no-sync --data-checksums --auth=trust --username=postgres --encoding=UTF8"
        # A copy takes a fraction of initdb's time.
        template = self.installation.root / "initdb"
        if not template.exists():
            self.installation.run_as_server("initdb", *options.split(), "--no-locale", template)
        run("cp", "-a", template, self.data)
        self.configure(
            {"shared_preload_libraries": "innodb_autoinc", "listen_addresses": "", "fsync": "off"}
        )

    def configure(self, settings: Settings) -> None:
        """Takes effect at the next start."""
        with (self.data / "postgresql.conf").open("a") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())

    def start(self) -> None:
        command = [self.installation.bin / "postgres", "-D", self.data, "-k", self.directory]
        with self.log.open("a") as log:
            postmaster = self.postmaster = subprocess.Popen(
                [str(word) for word in command],
                text=True,
                env=self.env,
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **AS_SERVER_USER,
            )

        def is_ready() -> bool:
            if postmaster.poll() is not None:
                raise RuntimeError(f"the server did not start:\n{self.log.read_text()[-2000:]}")
            return subprocess.call(["pg_isready", "-q"], env=self.env) == 0

        wait_until(is_ready, "the server accepts connections")

    def stop(self, mode: str = "fast") -> None:
        assert self.postmaster
        self.postmaster.send_signal({"fast": signal.SIGINT, "immediate": signal.SIGQUIT}[mode])
        self.postmaster.wait()

    def kill(self) -> None:
        """Sends SIGKILL to the postmaster and all its children."""
        if self.postmaster is None or self.postmaster.poll() is not None:
            return
        pid = self.postmaster.pid
        # Stopped, it forks no further child and frees no process id.
        os.kill(pid, signal.SIGSTOP)
        children = [process for process, (_, parent) in _processes().items() if parent == pid]
        for process in [*children, pid]:
            os.kill(process, signal.SIGKILL)
        self.postmaster.wait()

        def are_gone() -> bool:
            states = _processes()
            return all(states.get(child, ("Z", 0))[0] == "Z" for child in children)

        wait_until(are_gone, "the server's processes are gone")

    def restart(self, how: str = "kill") -> None:
        """`how` is `kill`, or a mode of `stop`."""
        if how == "kill":
            self.kill()
        else:
            self.stop(how)
        self.start()

    def client(self, program: str, *arguments: object, stdin: str = "") -> str:
        return run(self.installation.bin / program, *arguments, env=self.env, input=stdin)

    def sql(self, script: str, database: str = "postgres") -> str:
        """Runs a psql script in a new session, and returns its unaligned output."""
        return self.client("psql", "-XqAt", "-v", "ON_ERROR_STOP=1", database, stdin=script)


def _processes() -> dict[int, tuple[str, int]]:
    """Each process's state and parent."""
    processes = {}
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError, ValueError):
            state, parent = Path("/proc", pid, "stat").read_text().rpartition(")")[2].split()[:2]
            processes[int(pid)] = (state, int(parent))
    return processes
