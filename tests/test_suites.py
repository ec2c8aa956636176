"""The suites that other runners run: cargo test, pg_regress and pg_isolation_regress."""

import os
import re
import subprocess

import pytest

from harness.system import PROJECT, run

SUITES = {"regress": "sql/*.sql", "isolation": "specs/*.spec"}
CASES = [
    (suite, path.stem)
    for suite, pattern in SUITES.items()
    for path in sorted((PROJECT / "tests" / suite).glob(pattern))
]


@pytest.mark.once
@pytest.mark.parametrize("crate", ["autoinc-rules", "autoinc-mysql-dump", "autoinc-cli"])
def test_crate(crate):
    # The command's own profile has its dependencies built already.
    options = ["--locked", "-p", crate, *["--profile=command"] * (crate == "autoinc-cli")]
    output = run(os.environ.get("CARGO", "cargo"), "test", *options, cwd=PROJECT)
    assert re.search(r"ok\. [1-9]\d* passed", output)


@pytest.fixture(scope="module")
def results(postgres, shared_server):
    directory = PROJECT / "build" / f"results{postgres.major}"
    run("rm", "-rf", directory)
    for other in SUITES:
        options = [f"{other.upper()}=", f"RESULTS={directory}", f"PG_CONFIG={postgres.pg_config}"]
        command = ["make", "-s", "installcheck", *options]
        subprocess.run(command, cwd=PROJECT, env=shared_server.env, check=False)
    return directory


@pytest.mark.parametrize(("suite", "name"), CASES)
def test_installcheck(results, suite, name):
    expected = (PROJECT / "tests" / suite / "expected" / f"{name}.out").read_text()
    assert (results / suite / "results" / f"{name}.out").read_text() == expected
