"""Counts the instructions of a single-user backend."""

import re
from collections.abc import Mapping, Sequence

from harness.postgres import Server
from harness.system import AS_SERVER_USER, run

# Callgrind writes out its counts whenever this is called.
MARK = "SELECT pg_sleep(0)"

Lines = Sequence[str]


def count(
    stopped: Server, settings: Mapping[str, object], stages: Sequence[tuple[Lines, Lines]]
) -> list[int]:
    """Each stage has lines that warm the backend up, and then lines that count."""
    script = [MARK]
    for warm_up, counted in [([], []), *stages]:
        script += [*warm_up, MARK, *counted, MARK]
    profile = stopped.directory / "callgrind.out"
    run(
        *("valgrind", "--tool=callgrind", "--dump-before=pg_sleep"),
        f"--callgrind-out-file={profile}",
        *(stopped.installation.bin / "postgres", "--single", "-D", stopped.data),
        *(f"--{name}={value}" for name, value in {**settings, "exit_on_error": "on"}.items()),
        "postgres",
        input="\n".join(script) + "\n",
        env=stopped.env,
        cwd=stopped.directory,
        **AS_SERVER_USER,
    )
    parts = [profile.with_suffix(f".out.{3 + 2 * index}") for index in range(len(stages) + 1)]
    mark, *counts = (int(re.findall(r"^summary: (\d+)", it.read_text(), re.M)[0]) for it in parts)
    return [count - mark for count in counts]
