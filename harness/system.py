"""Processes, scratch directories and waiting."""

import os
import pwd
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parent.parent
COMMAND = PROJECT / "target/command/innodb-autoinc"

# Database servers refuse to run as root.
_NOBODY = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
AS_SERVER_USER: dict[str, Any] = (
    {"user": _NOBODY.pw_uid, "group": _NOBODY.pw_gid, "extra_groups": []} if _NOBODY else {}
)


def run(*command: object, **options: Any) -> str:
    """Returns a command's output, or raises an error that shows all it printed."""
    words = [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, check=False, **options)
    if result.returncode != 0:
        raise RuntimeError(f"{' '.join(words)[:300]} failed:\n{result.stdout}{result.stderr}")
    return str(result.stdout).strip()


@contextmanager
def scratch_directory() -> Iterator[Path]:
    """A private directory that belongs to the user whom servers run as."""
    # Not $TMPDIR, which may be closed to that user, or too long a path for a socket.
    path = Path(tempfile.mkdtemp(prefix="autoinc-", dir="/tmp"))
    try:
        if _NOBODY:
            os.chown(path, _NOBODY.pw_uid, _NOBODY.pw_gid)
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def wait_until(condition: Callable[[], object], what: str, seconds: float = 120) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting until {what}")
        time.sleep(0.02)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
