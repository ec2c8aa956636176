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
    harm = f"DO $$BEGIN IF current_database() = 'managed' THEN {sabotage}; END IF; END$$"
    script, fault = pair.run([TABLE, "ANALYZE t", INSERT, "ANALYZE t", harm, INSERT], Tally())
    assert fault.kind == kind
    shorter, _ = pair.shorten(script, fault)
    assert harm in shorter
    assert "ANALYZE t" not in shorter


@pytest.mark.parametrize("words", [difference.documented_as for difference in DIFFERENCES])
def test_the_manual_has_each_difference(words):
    assert words in (PROJECT / "docs/differences.md").read_text()
