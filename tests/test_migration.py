"""From a real MariaDB through the real pgloader, with the commands in docs/migrating.md."""

import json

import pytest

from harness.examples import block_with
from harness.mariadb import mariadb
from harness.system import PROJECT, run

pytestmark = pytest.mark.once

PAGE = "docs/migrating.md"
# Each table's id column in MySQL, and its next id there.
TABLES = {
    "orders": ("id", 17003),
    "drained_queue": ("id", 5_000_000_000),
    "größe": ("id", 250),
    "OrderItems": ("ItemID", 3),
    "users": ("id", 2),
}
INSERTS = [
    "VALUES (NULL)",
    "VALUES (0), (NULL)",
    "SELECT 0 UNION ALL SELECT 0",
]


def test_migration(postgres, tmp_path):
    with mariadb() as mysql, postgres.server({"listen_addresses": "127.0.0.1"}) as server:
        mysql.sql((PROJECT / "tests/dumps/shop.source.sql").read_text())
        server.sql("CREATE DATABASE shop")
        env = server.env | {
            "MYSQL_URL": f"mysql://root@127.0.0.1:{mysql.port}/shop",
            "POSTGRES_URL": f"postgresql://postgres@127.0.0.1:{server.port}/shop",
            "MYSQL_OPTIONS": " ".join(mysql.options),
            "TMPDIR": str(tmp_path),
        }

        def follow(words):
            return run("bash", "-ec", block_with(PAGE, words), env=env, cwd=tmp_path)

        for words in ("pgloader ", "mysqldump ", "import_counters(autoinc.read_mysql_dump"):
            report = follow(words)
        assert report.split() == block_with(PAGE, "| attached").split()
        assert follow("ALTER DATABASE")

        # The query gives the same manifest as the dump, so importing it changes nothing.
        assert follow("information_schema.COLUMNS").count("unchanged") == 6
        assert len(json.loads((tmp_path / "manifest.json").read_text())["tables"]) == 6

        found = server.sql("SELECT autoinc.next_value('shop.never_used')", "shop")
        assert found == "2", "pgloader's value is not lowered"
        for table, (column, next_id) in TABLES.items():
            statements = [f"INSERT INTO shop.{table} ({column}) {rows}" for rows in INSERTS]
            script = "".join(f"{statement}; SELECT last_insert_id();" for statement in statements)
            script += f"SELECT {column} FROM shop.{table} ORDER BY 1;"
            innodb = mysql.sql(script).split()
            assert innodb[0] == str(next_id)
            assert server.sql(script, "shop").split() == innodb
