"""The Debian package, installed into a copy of PostgreSQL that is not the checkout's."""

import os

import pytest

from harness.postgres import Installation
from harness.system import PROJECT, run, scratch_directory

pytestmark = pytest.mark.once


def test_deb_installs_works_and_uninstalls(postgres):
    name = f"postgresql-{postgres.major}-innodb-autoinc"
    run("make", "deb", f"PG_CONFIG={postgres.pg_config}", cwd=PROJECT)
    package = max((PROJECT / "build").glob(f"{name}_*.deb"), key=lambda path: path.stat().st_mtime)
    assert run("dpkg-deb", "--field", package, "Depends").startswith(
        f"postgresql-{postgres.major}, libc6"
    )
    version = run("dpkg-deb", "--field", package, "Version")
    listing = run("dpkg-deb", "--contents", package).splitlines()
    files = {line.split()[-1][1:] for line in listing if line.startswith("-")}
    assert files.isdisjoint(run("dpkg-query", "-L", f"postgresql-{postgres.major}").split())

    with scratch_directory() as root:
        copy = Installation(postgres.pg_config, root)
        for directory in ("info", "updates"):
            (root / "var/lib/dpkg" / directory).mkdir(parents=True)
        (root / "var/lib/dpkg/status").touch()
        dpkg = ["dpkg", f"--root={root}", "--log=/dev/null", "--force-depends,not-root,bad-path"]
        run(*dpkg, "--install", package)
        with copy.server() as server:
            server.sql("CREATE TABLE t (id innodb_autoinc PRIMARY KEY)")
            assert server.sql("INSERT INTO t VALUES (7), (0) RETURNING id").split() == ["7", "8"]
        assert run(root / "usr/bin/innodb-autoinc", "--version").split() == [
            "innodb-autoinc",
            version,
        ]
        run(*dpkg, "--purge", name)
        assert list(root.rglob("*innodb*")) == []


def test_make_installs_the_command_on_the_path_and_uninstalls_it(postgres, tmp_path):
    options = [f"PG_CONFIG={postgres.pg_config}", f"DESTDIR={tmp_path}"]
    run("make", "install", *options, cwd=PROJECT)
    assert "verify" in run(tmp_path / "usr/local/bin/innodb-autoinc", "--help")
    run("make", "uninstall", *options, cwd=PROJECT)
    assert list(tmp_path.rglob("*innodb*")) == []


def test_the_command_needs_no_postgresql(postgres, tmp_path):
    run("make", "install-command", "PG_CONFIG=false", f"BINDIR={tmp_path}", cwd=PROJECT)
    assert "libpq" not in run("ldd", tmp_path / "innodb-autoinc")
    crates = run(
        os.environ.get("CARGO", "cargo"), "tree", "--locked", "-p", "autoinc-cli", cwd=PROJECT
    )
    assert "postgres-protocol" in crates and "pgrx" not in crates
