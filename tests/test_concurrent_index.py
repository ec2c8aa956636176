"""A serial that comes to lead an index which is built concurrently."""

import pytest

from harness.system import wait_until

MANAGED = "SELECT next_value FROM autoinc.tables"


@pytest.mark.parametrize("ends_in_time", [True, False])
def test_no_writer_waits(db, ends_in_time):
    builder, reader, early, late = (db.session() for _ in range(4))
    builder("CREATE TABLE t (id serial); SET autoinc.emulate = 'mysql-8'")
    # The build's last wait is for older snapshots. A writer that begins then does not hold it up.
    reader("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    built = builder.start("CREATE INDEX CONCURRENTLY ON t (id)")
    early.wait_until_blocked(builder)
    early("BEGIN; INSERT INTO t VALUES (50)")
    reader("COMMIT")
    building = "SELECT count(*) FROM pg_stat_progress_create_index WHERE pid = %s"
    wait_until(lambda: not late(building, [builder.pid]), "the index is built")
    late("SET lock_timeout = '1ms'; INSERT INTO t VALUES (60)")
    if ends_in_time:
        early("COMMIT")
    built.result()
    if late(MANAGED) is None:
        assert "is being written to" in builder.connection.notices[-1]
    else:
        assert ends_in_time and late(MANAGED) == 61
    early("COMMIT")
