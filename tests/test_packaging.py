"""What make builds and installs, and the Debian package."""

import os
import re
import shutil
import subprocess

import pytest

from harness.debian import build_package, dpkg
from harness.postgres import Installation
from harness.system import PROJECT, run, scratch_directory

pytestmark = pytest.mark.once


@pytest.mark.rebuilds
def test_deb_installs_works_and_uninstalls(postgres):
    name = f"postgresql-{postgres.major}-innodb-autoinc"
    package = build_package(postgres, PROJECT)
    depends = [it.split()[0] for it in run("dpkg-deb", "--field", package, "Depends").split(", ")]
    assert {f"postgresql-{postgres.major}", "libc6"} <= set(depends)
    version = run("dpkg-deb", "--field", package, "Version")
    listing = run("dpkg-deb", "--contents", package).splitlines()
    files = {line.split()[-1][1:] for line in listing if line.startswith("-")}
    assert files.isdisjoint(run("dpkg-query", "-L", f"postgresql-{postgres.major}").split())

    with scratch_directory() as root:
        copy = Installation(postgres.pg_config, root)
        dpkg(root, "--install", package)
        with copy.server() as server:
            server.sql("CREATE TABLE t (id innodb_autoinc PRIMARY KEY)")
            assert server.sql("INSERT INTO t VALUES (7), (0) RETURNING id").split() == ["7", "8"]
        command = root / "usr/bin/innodb-autoinc"
        assert run(command, "--version").split() == ["innodb-autoinc", version]
        linked = set(re.findall(r"NEEDED +(\S+)", run("objdump", "-p", command)))
        supplied = set(map(os.path.basename, run("dpkg-query", "-L", *depends).split()))
        assert linked and linked <= supplied
        dpkg(root, "--purge", name)
        assert list(root.rglob("*innodb*")) == []


def test_make_installs_the_command_on_the_path_and_uninstalls_it(postgres, tmp_path):
    options = [f"PG_CONFIG={postgres.pg_config}", f"DESTDIR={tmp_path}"]
    run("make", "install", *options, cwd=PROJECT, umask=0o077)
    assert "verify" in run(tmp_path / "usr/local/bin/innodb-autoinc", "--help")
    assert [path for path in tmp_path.rglob("*") if not path.stat().st_mode & 0o004] == []
    run("make", "uninstall", *options, cwd=PROJECT)
    assert list(tmp_path.rglob("*innodb*")) == []


def test_the_command_needs_no_server(postgres, tmp_path):
    run("make", "install-command", "PG_CONFIG=false", f"BINDIR={tmp_path}", cwd=PROJECT)
    assert "verify" in run(tmp_path / "innodb-autoinc", "--help")
    crates = run(
        os.environ.get("CARGO", "cargo"), "tree", "--locked", "-p", "autoinc-cli", cwd=PROJECT
    )
    assert "autoinc-mysql-dump" in crates and "pgrx" not in crates


def test_the_demo_builds_no_command(postgres):
    # To this make the command is missing, and its cargo can build nothing.
    flags = {"MAKEFLAGS": "COMMAND=target/command/unbuilt", "CARGO": "false"}
    output = run("make", "demo", f"PG_CONFIG={postgres.pg_config}", **in_project(flags))
    assert "public.orders_id_seq" in output


@pytest.mark.parametrize("goal", ["setup", "extension"])
def test_a_missing_rustfmt_is_named(goal):
    options = in_project({"RUSTFMT": "false", "CARGO": "false"})
    with pytest.raises(RuntimeError, match="rustup component add rustfmt"):
        run("make", "--always-make", goal, **options)


def in_project(variables):
    return {"cwd": PROJECT, "env": os.environ | variables}


@pytest.mark.parametrize(("major", "suffix"), [(15, "so"), (16, "dylib")])
def test_the_names_and_flags_for_macos(tmp_path, major, suffix):
    """With stand-ins for uname, pg_config and cargo. It shows nothing of macOS itself."""
    tree, tools, root = (tmp_path / name for name in ("tree", "tools", "root"))
    shutil.copytree(PROJECT, tree, ignore=shutil.ignore_patterns(".*", "build", "target", "tests"))
    tools.mkdir()
    built = f"target/pg{major}/release"
    for name, script in {
        "uname": "echo Darwin",
        "pg_config": f'[ $1 = --version ] && echo PostgreSQL {major}.1 || echo "/${{1#--}}"',
        "cargo": f'mkdir -p {built} && echo "$RUSTFLAGS" >{built}/libinnodb_autoinc.dylib',
    }.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    env = {"PATH": f"{tools}:{os.environ['PATH']}", "DESTDIR": root, "RUSTFMT": "true"}
    subprocess.run(["make", "-s", "install-extension"], cwd=tree, env=env, check=True)
    assert "dynamic_lookup" in (root / f"pkglibdir/innodb_autoinc.{suffix}").read_text()
    subprocess.run(["make", "-s", "uninstall"], cwd=tree, env=env, check=True)
    assert list(root.rglob("*innodb*")) == []


def test_the_c_file_needs_no_headers_of_the_servers_libraries(postgres):
    """Debian 13's package of the server's headers does not bring those of Kerberos."""
    headers = run(postgres.pg_config, "--includedir-server").strip()
    needed = run("cc", "-M", "-I", headers, PROJECT / "src/pg/shim.c")
    assert "copyfrom_internal.h" in needed and not re.search("gssapi|openssl", needed)
