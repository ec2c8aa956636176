"""The Debian package, and a dpkg that installs it under a directory of its own."""

from pathlib import Path

from harness.postgres import Installation
from harness.system import run


def build_package(postgres: Installation, tree: Path) -> Path:
    run("make", "deb", f"PG_CONFIG={postgres.pg_config}", cwd=tree)
    packages = tree.glob(f"build/postgresql-{postgres.major}-innodb-autoinc_*.deb")
    return max(packages, key=lambda path: path.stat().st_mtime)


def dpkg(root: Path, *arguments: object) -> None:
    database = root / "var/lib/dpkg"
    for directory in ("info", "updates"):
        (database / directory).mkdir(parents=True, exist_ok=True)
    (database / "status").touch()
    forced = "--force-depends,not-root,bad-path"
    run("dpkg", f"--root={root}", "--log=/dev/null", forced, *arguments)
