"""docs/migrating.md as it is written, with the real pgloader."""

import os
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
    "fetch driver": "download cl-qmynd",
    "newer driver": "-l qmynd.lisp",
    "scratch": "mariadb-install-db",
    "own schema": "LOAD DATABASE",
    "import live": "--apply-settings",
    "import dump": "ALTER DATABASE",
    "cut-over": '"$POSTGRES_URL" --cut-over',
    "verify dump": "verify shop.sql",
    "sequences only": "--sequences-only",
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
PASSWORD = "s3cret"
INSERTS = ["VALUES (0), (NULL)", "SELECT 0 UNION ALL SELECT 0"]


class Reader:
    """Somebody who follows the page."""

    fetched = None

    def __init__(self, server, directory):
        self.server, self.directory = server, directory
        server.sql("CREATE DATABASE shop")
        url = f"postgresql://postgres@127.0.0.1:{server.port}/shop"
        self.env = server.env | {"POSTGRES_URL": url, "TMPDIR": str(directory)}
        self.env["MYSQL_PWD"] = PASSWORD

    def sql(self, script):
        return self.server.sql(script, "shop")

    def use(self, mysql):
        """An account with the server's default authentication, which nobody has logged in to."""
        for account in ("admin@'%'", "admin@localhost"):
            mysql.sql(
                f"""DROP USER IF EXISTS {account}; CREATE USER {account} IDENTIFIED BY '{PASSWORD}';
                GRANT ALL ON *.* TO {account}"""
            )
        self.env["MYSQL_URL"] = f"mysql://admin@{mysql.host}:{mysql.port}/shop"
        self.has_old_driver = mysql.flavour() != "mysql-8"
        if not self.has_old_driver:
            for name, contents in self.driver().items():
                (self.directory / name).write_bytes(contents)

    def load(self):
        self.follow("pgloader" if self.has_old_driver else "newer driver")

    def follow(self, step):
        text = block_with(PAGE, STEPS[step])
        if step in ("own schema", "data only") and not self.has_old_driver:
            login = block_with(PAGE, STEPS["newer driver"]).splitlines()[0]
            text = f"{login}\n{text}".replace("pgloader --", "pgloader -l qmynd.lisp --")
        script = ["bash", "-e", "-o", "pipefail", "-c", text]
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

    def driver(self):
        """Its files, which are fetched once."""
        if Reader.fetched is None:
            self.follow("fetch driver")
            Reader.fetched = {it.name: it.read_bytes() for it in self.directory.glob("qmynd.*")}
        return Reader.fetched

    def report(self, step):
        """What follows the two servers."""
        source, target, _, rest = self.follow(step).split("\n", 3)
        assert source.startswith("Source: ") and target.startswith("Target: ")
        return rest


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
    reader.use(mysql)
    reader.load()
    assert reader.report("import live").startswith(block_with(PAGE, "6 attached"))
    # Volatile counters add some words to the verdict.
    assert reader.report("cut-over").startswith(block_with(PAGE, "7 ok").removesuffix(".\n"))
    assert reader.sql("SHOW autoinc.emulate") == mysql.flavour()

    reader.follow("data only")
    assert reader.sql("SELECT id FROM shop.users ORDER BY 1").split() == ["0", "1"]
    reader.follow("import live")
    reader.follow("cut-over")

    for table, (column, next_id) in TABLES.items():
        statements = [f"INSERT INTO shop.{table} ({column}) {rows}" for rows in INSERTS]
        script = "".join(f"{statement}; SELECT last_insert_id();" for statement in statements)
        script += f"SELECT {column} FROM shop.{table} ORDER BY 1;"
        innodb = mysql.sql(script).split()
        assert innodb[0] == str(next_id)
        assert reader.sql(script).split() == innodb


def test_into_the_applications_own_schema(reader, mysql):
    reader.use(mysql)
    reader.sql(
        """CREATE TABLE users (id serial PRIMARY KEY, name text);
        INSERT INTO users VALUES (9, 'new');
        CREATE TABLE orders (id int PRIMARY KEY, note text); CREATE SEQUENCE orders_id_seq;
        CREATE TABLE orderitems (qty int, itemid int GENERATED BY DEFAULT AS IDENTITY PRIMARY KEY);
        ALTER TABLE users ADD item int DEFAULT 1,
            ADD FOREIGN KEY (item) REFERENCES orderitems NOT VALID;
        CREATE TABLE drained_queue (id bigserial PRIMARY KEY);
        CREATE TABLE settings (k text, v int);
        CREATE TABLE größe (id serial PRIMARY KEY);
        CREATE TABLE never_used (id serial PRIMARY KEY)"""
    )
    for step in ("own schema", "import live"):
        reader.follow(step)
    assert "Schema public: 7 ok. The database is ready" in reader.follow("cut-over")
    assert reader.sql("SELECT nextval('orders_id_seq')") == "17003"


def test_without_the_extension(reader, mysql):
    reader.use(mysql)
    reader.load()
    assert "ready for the cut-over" in reader.follow("sequences only")
    assert reader.sql("INSERT INTO orders DEFAULT VALUES RETURNING id") == "17003"


def test_from_a_dump_of_mysql_9(reader):
    notes = ["COLLATE utf8mb4_0900_ai_ci", "SET @@GLOBAL.GTID_PURGED", "COLLATE=utf8mb4_0900_bin"]
    rows = ",\n".join(f"({id}, '{note}')" for id, note in enumerate(notes, 1))
    more = f"SET @@GLOBAL.GTID_PURGED='a:1';\nINSERT INTO `orders` VALUES\n{rows};\n"
    dump = (DUMPS / "shop.mysqldump.sql").read_text()
    (reader.directory / "shop.sql").write_text(dump.replace("-- Dump c", f"{more}-- Dump c"))
    reader.follow("scratch")
    assert reader.report("import dump") == block_with(PAGE, "6 attached")
    assert "6 ok. Compared counters only" in reader.report("verify dump")
    script = "INSERT INTO shop.orders (note) VALUES ('new'); TABLE shop.orders ORDER BY id"
    assert reader.sql(script).splitlines() == [
        *(f"{id}|{note}" for id, note in enumerate(notes, 1)),
        "17000|one",
        "17001|CREATE TABLE x (i int) AUTO_INCREMENT=9;",
        "17003|new",
    ]
