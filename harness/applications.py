"""Runs the applications. Each reads DATABASE_URL, and prints a `step: ids` line for each step."""

import os
import shutil
import tempfile

from harness.comparison import Address
from harness.system import PROJECT, run

APPS = PROJECT / "tests/ecosystem/apps"
INSTALLED = PROJECT / "build/ecosystem"
JARS = "/usr/share/java/postgresql.jar:/usr/share/java/mariadb-java-client.jar"
INTERPRETERS = {
    ".java": ["java", "-cp", JARS],
    ".js": ["node"],
    ".php": ["php"],
    ".py": [str(INSTALLED / "bin/python")],
    ".rb": ["ruby"],
}


def steps(database: Address, program: str, *arguments: str, query: str = "") -> dict[str, str]:
    """What each step printed. The program runs in a copy of APPS, where it may write.

    `query` holds connection options, for the end of the URL.
    """
    interpreter = INTERPRETERS[os.path.splitext(program)[1]]
    env = {name: value for name, value in os.environ.items() if not name.startswith("PG")}
    # Rails calls pg_dump and psql, which must be of the server's version.
    tools = run(os.environ.get("PG_CONFIG", "pg_config"), "--bindir")
    env |= {
        "DATABASE_URL": database.url + query,
        "NODE_PATH": str(INSTALLED / "node_modules"),
        "PATH": f"{tools}:{env['PATH']}",
    }
    with tempfile.TemporaryDirectory() as directory:
        shutil.copytree(APPS, directory, dirs_exist_ok=True)
        output = run(*interpreter, program, *arguments, env=env, cwd=directory, timeout=300)
    lines = [line.split(": ", 1) for line in output.splitlines() if ": " in line]
    assert lines, f"no step was reported:\n{output}"
    assert len(dict(lines)) == len(lines), f"two steps have one name:\n{output}"
    print(database.url, output, sep="\n")
    return dict(lines)
