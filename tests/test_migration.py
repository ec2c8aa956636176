"""docs/migrating.md as it is written, with the real pgloader."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress

import pytest

from harness.command import DUMPS
from harness.examples import block_with, blocks

pytestmark = pytest.mark.once

PAGE = "docs/migrating.md"
# Words that tell the page's commands apart.
STEPS = {
    "pgloader": 'pgloader/" "$MYSQL_URL"',
    "dump": "mysqldump $MYSQL_OPTIONS",
    "scratch": "mariadb-install-db",
    "import live": "--apply-settings",
    "import dump": "ALTER DATABASE",
    "verify": "innodb-autoinc verify",
    "data only": "'data only'",
}
# Each table's id column in MySQL, and its next id there.
TABLES = {
    "orders": ("id", 17003),
    "drained_queue": ("id", 5_000_000_000),
    "größe": ("id", 250),
    "OrderItems": ("ItemID", 3),
    "users": ("id", 2),
}
INSERTS = ["VALUES (0), (NULL)", "SELECT 0 UNION ALL SELECT 0"]


class Reader:
    """Somebody who follows the page."""

    def __init__(self, server, directory):
        self.server, self.directory = server, directory
        server.sql("CREATE DATABASE shop")
        url = f"postgresql://postgres@127.0.0.1:{server.port}/shop"
        self.env = server.env | {"POSTGRES_URL": url, "TMPDIR": str(directory)}

    def follow(self, step):
        script = ["bash", "-e", "-o", "pipefail", "-c", block_with(PAGE, STEPS[step])]
        options = {"env": self.env, "cwd": self.directory, "start_new_session": True, "text": True}
        with subprocess.Popen(script, stdout=subprocess.PIPE, **options) as shell:
            try:
                output = shell.communicate(timeout=300)[0]
            finally:
                # A step that fails leaves its scratch server running.
                with suppress(ProcessLookupError):
                    os.killpg(shell.pid, signal.SIGKILL)
        assert shell.returncode == 0, output
        return output

    def import_and_verify(self, step):
        assert self.follow(step).startswith(block_with(PAGE, "6 attached"))
        assert self.follow("verify") == block_with(PAGE, "6 ok")


@pytest.fixture
def reader(postgres, tmp_path):
    with postgres.server({"listen_addresses": "127.0.0.1"}) as server:
        yield Reader(server, tmp_path)


@pytest.fixture
def mysql(any_mysql):
    any_mysql.sql((DUMPS / "shop.source.sql").read_text())
    return any_mysql


def test_every_command_on_the_page_is_a_step():
    commands = [text for language, text in blocks(PAGE) if language == "sh"]
    assert commands == [block_with(PAGE, words) for words in STEPS.values()]


def test_from_a_live_server(reader, mysql):
    url, sql = f"{mysql.url}/shop", lambda script: reader.server.sql(script, "shop")
    reader.env |= {"MYSQL_URL": url, "SOURCE": url, "MYSQL_OPTIONS": " ".join(mysql.options)}
    is_direct = mysql.flavour() != "mysql-8"
    for step in ["pgloader"] if is_direct else ["dump", "scratch"]:
        reader.follow(step)
    reader.import_and_verify("import live")
    assert sql("SHOW autoinc.emulate") == mysql.flavour()

    if is_direct:
        reader.follow("data only")
        assert sql("SELECT id FROM shop.users ORDER BY 1").split() == ["0", "1"]
        reader.follow("import live")
        reader.follow("dump")
        reader.env["SOURCE"] = "shop.sql"
        assert "6 ok" in reader.follow("verify")

    for table, (column, next_id) in TABLES.items():
        statements = [f"INSERT INTO shop.{table} ({column}) {rows}" for rows in INSERTS]
        script = "".join(f"{statement}; SELECT last_insert_id();" for statement in statements)
        script += f"SELECT {column} FROM shop.{table} ORDER BY 1;"
        innodb = mysql.sql(script).split()
        assert innodb[0] == str(next_id)
        assert sql(script).split() == innodb


def test_from_a_dump_of_mysql_9(reader):
    shutil.copy(DUMPS / "shop.mysqldump.sql", reader.directory / "shop.sql")
    reader.env["SOURCE"] = "shop.sql"
    reader.follow("scratch")
    reader.import_and_verify("import dump")
    script = "INSERT INTO shop.orders (note) VALUES ('new'); TABLE shop.orders ORDER BY id"
    assert reader.server.sql(script, "shop").splitlines() == [
        "17000|one",
        "17001|CREATE TABLE x (i int) AUTO_INCREMENT=9;",
        "17003|new",
    ]
