"""What must hold for a managed table, whichever of the manual's recipes it has been through."""

from harness.session import Database


def assert_survives_crash_and_truncate(
    db: Database, table: str, row: str = "DEFAULT VALUES"
) -> None:
    """After a crash new ids are above the rows, and after a TRUNCATE they start at 1."""
    insert = f"INSERT INTO {table} {row} RETURNING id"
    highest = int(db.sql(f"SELECT max(id) FROM {table}"))
    db.server.restart()
    assert int(db.sql(insert)) > highest
    assert db.sql(f"TRUNCATE {table}; {insert}") == "1"
    db.server.restart()
    assert db.sql(insert) == "2"
