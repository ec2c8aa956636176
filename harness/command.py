"""Running innodb-autoinc."""

import json
import os
import pty
import subprocess
import termios
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from harness.session import Database
from harness.system import COMMAND, PROJECT, wait_until

DUMPS = PROJECT / "tests/dumps"


def environment(variables: Mapping[str, object]) -> dict[str, str]:
    """Nothing of the developer's own decides where the command connects."""
    return {"HOME": "/nonexistent", "TERM": "xterm"} | {k: str(v) for k, v in variables.items()}


def command(
    *arguments: str | Path, stdin: str | bytes = b"", status: int = 0, **variables: object
) -> tuple[str, str]:
    """Checks the exit status. Returns what it printed, and what it complained of."""
    result = subprocess.run(
        [COMMAND, *arguments],
        input=stdin.encode() if isinstance(stdin, str) else stdin,
        env=environment(variables),
        capture_output=True,
        check=False,
    )
    output, complaints = result.stdout.decode(), result.stderr.decode()
    assert result.returncode == status, output + complaints
    return output, complaints


def on_terminal(*arguments: str | Path, typed: str | None = None) -> tuple[int, str]:
    """Types a line at the prompt. Returns the exit status, and all that the terminal showed."""
    pid, terminal = pty.fork()
    if pid == 0:
        os.execve(COMMAND, [str(word) for word in [COMMAND, *arguments]], environment({}))
    shown = b""
    # Reading fails when the command has closed the terminal.
    with suppress(OSError):
        while more := os.read(terminal, 4096):
            shown += more
            if typed and b"Password" in shown:
                wait_until(lambda: not termios.tcgetattr(terminal)[3] & termios.ECHO, "echo is off")
                os.write(terminal, f"{typed}\n".encode())
                typed = None
    os.close(terminal)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), shown.decode()


def target(db: Database) -> list[str]:
    return ["--to", f"{db.server.conninfo} dbname={db.name}"]


def manifest(**counters: int) -> str:
    entries = [{"table": name, "column": "id", "next_value": n} for name, n in counters.items()]
    return json.dumps({"tables": entries})


def report(verb: str, source: str | Path, db: Database, *options: str, **keywords: Any) -> Any:
    """The JSON report."""
    return json.loads(command(verb, source, *target(db), "--json", *options, **keywords)[0])


def columns(found: Any, *names: str) -> dict[str, tuple[Any, ...]]:
    """From each table's name to some of what the report says of it."""
    return {row["table_name"]: tuple(row[name] for name in names) for row in found["tables"]}
