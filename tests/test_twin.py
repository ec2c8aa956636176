import subprocess
import sys

import pytest

from checks.twin.differences import DIFFERENCES
from checks.twin.scripts import Tally, twins
from harness.system import PROJECT

# The scripts need postgres_fdw.
pytestmark = pytest.mark.once

TABLE = "CREATE TABLE t (id {bigserial}, p int, u int, v int); CREATE INDEX ON t (id)"
INSERT = "INSERT INTO t (v) VALUES (1)"


@pytest.fixture(scope="module")
def pair(postgres):
    with twins(postgres) as pair:
        yield pair


def test_random_scripts(pair):
    reports = [report for seed in range(1, 41) if (report := pair.check(seed))]
    assert not reports, "\n".join(reports)
    assert pair.tally.successes > 0.7 * pair.tally.statements


@pytest.mark.parametrize(
    ("sabotage", "kind"),
    [
        ("ALTER TABLE t ADD CHECK (v <> 1) NOT VALID", "only the twin succeeds"),
        ("CREATE RULE r AS ON INSERT TO t DO INSTEAD NOTHING", "the results differ"),
        ("UPDATE t SET v = 2", "the rows differ"),
        ("PERFORM setval('t_id_seq', 1, false)", "a used id"),
    ],
)
def test_a_fault_is_found_and_its_script_shortened(pair, sabotage, kind):
    harm = f"DO $$BEGIN IF current_database() = 'twin_managed' THEN {sabotage}; END IF; END$$"
    script, fault = pair.run([TABLE, "ANALYZE t", INSERT, "ANALYZE t", harm, INSERT], Tally())
    assert fault.kind == kind
    shorter, _ = pair.shorten(script, fault)
    assert harm in shorter
    assert "ANALYZE t" not in shorter


def test_a_crash_is_a_fault_and_the_run_goes_on(pair):
    kill = f"COPY (SELECT WHERE false) TO PROGRAM 'kill -KILL {pair.managed.session.pid}'"
    crash = f"DO $$BEGIN IF current_database() = 'twin_managed' THEN {kill}; END IF; END$$"
    script, fault = pair.run([TABLE, INSERT, crash, INSERT], Tally())
    assert script == [TABLE, INSERT, crash]
    assert fault.kind == "the server went away"
    assert "signal 9" in fault.detail
    assert pair.run([TABLE, INSERT], Tally()) == ([TABLE, INSERT], None)


def test_a_running_server_is_left_as_it_was_found(server):
    def twin():
        command = [sys.executable, "-m", "checks.twin", "--running-server", "--scripts=1"]
        return subprocess.run(command, env=server.env, cwd=PROJECT, capture_output=True, text=True)

    names = "SELECT datname FROM pg_database UNION SELECT rolname FROM pg_roles ORDER BY 1"
    before = server.sql(names)
    finished = twin()
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert finished.stdout.splitlines()[-1].startswith("1 scripts")
    assert server.sql(names) == before

    server.sql("CREATE DATABASE twin_plain")
    refused = twin()
    assert refused.returncode == 2
    assert '"twin_plain"' in refused.stderr
    assert "twin_plain" in server.sql(names)


@pytest.mark.parametrize("words", [difference.documented_as for difference in DIFFERENCES])
def test_the_manual_has_each_difference(words):
    assert words in (PROJECT / "docs/differences.md").read_text()
