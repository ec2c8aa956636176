"""innodb-autoinc verify against a live server: what --cut-over fails, and plain verify warns of."""

import json
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

import pytest

from harness.command import columns, command, environment, on_terminal, report, target
from harness.mariadb import Mysql, mariadb
from harness.replication import base_backup
from harness.session import Database
from harness.system import COMMAND, wait_until

pytestmark = pytest.mark.once

READY = "ready for the cut-over"
ROWS = "INSERT INTO orders (id) VALUES (-4), (1), (2), (7); INSERT INTO tags VALUES ('a'), ('b');"


@dataclass
class Migration:
    """The database `move`, loaded and imported."""

    mysql: Mysql
    db: Database
    url: str

    @classmethod
    def start(cls, mysql, db, *options):
        mysql.sql(
            f"""DROP DATABASE IF EXISTS move; CREATE DATABASE move; USE move;
            CREATE TABLE orders (id int AUTO_INCREMENT KEY) AUTO_INCREMENT=50;
            CREATE TABLE tags (name char(9)); CREATE VIEW v AS SELECT 1; {ROWS}"""
        )
        db.sql(
            f"CREATE TABLE orders (id serial PRIMARY KEY); CREATE TABLE tags (name text); {ROWS}"
        )
        url = f"{mysql.url}/move"
        command("import", url, *target(db), *(options or ["--apply-settings"]))
        return cls(mysql, db, url)

    def problems(self, *options, **keywords):
        """The reason and the remedy of each, from a check that fails."""
        found = report("verify", self.url, self.db, "--cut-over", *options, status=1, **keywords)
        return [(it["reason"], it["remedy"]) for it in found["problems"]]

    def assert_ready(self, *options):
        assert READY in command("verify", self.url, *target(self.db), "--cut-over", *options)[0]

    def warnings(self):
        """Those of a plain verify, which passes."""
        output, complaints = command("verify", self.url, *target(self.db))
        assert "counters only" in output and "ready" not in output
        return complaints

    def assert_mended_by_its_remedy(self, words, **keywords):
        [(reason, remedy)] = self.problems(**keywords)
        assert words in reason and reason in self.warnings()
        self.db.sql(remedy)
        self.assert_ready()


@pytest.fixture
def move(any_mysql, db):
    return Migration.start(any_mysql, db)


@contextmanager
def client(mysql, script):
    """A session that has run the script, and stays open."""
    line = ["mariadb", *mysql.options, "--batch", "--unbuffered", "--skip-column-names"]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as it:
        print(f"{script}; SELECT 'done';", file=it.stdin, flush=True)
        assert it.stdout.readline() == "done\n"
        yield


def test_a_whole_migration_is_ready(move):
    output, complaints = command("verify", move.url, *target(move.db), "--cut-over")
    source, ours, *_, verdict = output.splitlines()
    assert source.endswith(f" at {move.mysql.host}:{move.mysql.port}, database move")
    assert ours.endswith(f":{move.db.server.port}, database {move.db.name}, schema public")
    assert verdict.startswith("Schema public: 2 ok.") and READY in verdict
    assert ("volatile" in complaints) == (complaints != "") == (move.mysql.flavour() == "mysql-5.7")
    found = report("verify", move.url, move.db, "--cut-over")
    assert list(found)[:2] == ["source", "target"]
    assert columns(found, "column_name", "mysql_rows", "postgres_rows") == {
        "orders": ("id", 4, 4),
        "tags": (None, 2, 2),
    }
    status, shown = on_terminal("verify", move.url, *target(move.db), "--cut-over")
    assert status == 0 and "comparing" in shown


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_an_extension_that_has_not_been_updated(any_mysql, new_database, version):
    db = new_database(extension=False)
    db.sql(f"CREATE EXTENSION innodb_autoinc VERSION '{version}'")
    Migration.start(any_mysql, db).assert_ready()


def test_a_file_cannot_tell(db):
    assert "needs a mysql://" in command("verify", "-", *target(db), "--cut-over", status=2)[1]


def test_importing_again_does_not_hide_a_lost_row(move):
    move.mysql.sql("INSERT INTO move.orders VALUES (NULL)")
    command("import", move.url, *target(move.db))
    [(reason, _)] = move.problems()
    assert reason == "orders has 5 rows in MySQL and 4 in PostgreSQL; ids only in MySQL: 50"
    assert "MAX(id) is 50 in MySQL and 7 here" in move.warnings()


def test_as_many_rows_with_other_ids(move):
    move.db.sql("UPDATE orders SET id = 3 WHERE id = 2")
    [(reason, _)] = move.problems()
    assert reason.endswith("; ids only in MySQL: 2; ids only in PostgreSQL: 3")


def test_tables_without_an_id(move):
    move.db.sql("DELETE FROM tags")
    assert move.problems()[0][0] == "tags has 2 rows in MySQL and 0 in PostgreSQL"
    assert "tags (no rows here)" in move.warnings()
    move.db.sql("DROP TABLE tags; CREATE VIEW tags AS VALUES ('a'), ('b')")
    [(reason, _)] = move.problems()
    assert reason.endswith("no match for these tables: tags") and reason in move.warnings()


def test_a_transaction_that_is_still_open(move):
    with client(move.mysql, "BEGIN; INSERT INTO move.orders VALUES (20)"):
        assert move.problems()[0][0].endswith("ids only in MySQL: 20")


def test_counters_that_move_meanwhile(move):
    holder = move.db.session()
    holder("BEGIN; LOCK tags")
    line = [COMMAND, "verify", move.url, *target(move.db), "--cut-over", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=environment({})) as process:
        holder.wait_for_waiters(1)
        move.mysql.sql("USE move; INSERT INTO orders VALUES (NULL); CREATE TABLE late (n int)")
        holder("COMMIT")
        [problem] = json.load(process.stdout)["problems"]
    assert problem["reason"].endswith("ran: late from no table to no id, orders from 50 to 51")
    assert process.returncode == 1


def test_many_rows_in_little_memory(move):
    """Several fetches, the last of them full."""
    digits = " UNION ".join(f"SELECT {n} AS n" for n in range(10))
    factors = ", ".join(f"({digits}) AS d{n}" for n in range(6))
    number = " + ".join(f"d{n}.n * {10**n}" for n in range(6))
    move.mysql.sql(f"USE move; TRUNCATE orders; INSERT orders SELECT 1 + {number} FROM {factors}")
    move.db.sql("TRUNCATE orders; INSERT INTO orders SELECT generate_series(1, 1000000)")
    command("import", move.url, *target(move.db))
    line = [COMMAND, "verify", move.url, *target(move.db), "--cut-over"]
    subprocess.run(["prlimit", f"--data={32 << 20}", *line], env=environment({}), check=True)
    move.db.sql("DELETE FROM orders WHERE id % 50000 IN (0, 1)")
    assert move.problems()[0][0].endswith("MySQL: 1, 50000, 50001, 100000, 100001 and 35 more")


def test_the_servers_limits_cut_nothing_short(move):
    for limit in (0, 1):
        move.mysql.sql(f"SET GLOBAL sql_select_limit = {limit}, GLOBAL max_join_size = 1")
        try:
            found = report("verify", move.url, move.db, "--cut-over")
        finally:
            move.mysql.sql("SET GLOBAL sql_select_limit = DEFAULT, GLOBAL max_join_size = DEFAULT")
        assert columns(found, "mysql_rows") == {"orders": (4,), "tags": (2,)}


def test_rows_that_row_security_hides(move):
    owner = f"{move.db.name}_owner"
    move.db.sql(
        f"""CREATE ROLE {owner} LOGIN; ALTER TABLE tags OWNER TO {owner};
        ALTER TABLE orders OWNER TO {owner}, ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
        CREATE POLICY few ON orders USING (id <> 9); INSERT INTO orders VALUES (9)"""
    )
    to = f"{target(move.db)[1]} user={owner}"
    output, _ = command("verify", move.url, "--to", to, "--cut-over", status=1)
    assert "orders was not compared" in output


@pytest.mark.parametrize("scope", ["DATABASE {db}", "ROLE {db}", "ROLE {db} IN DATABASE {db}"])
def test_each_setting_in_each_scope(move, scope):
    name = move.db.name
    mode = int(move.mysql.sql("SELECT @@innodb_autoinc_lock_mode"))
    move.db.sql(f"CREATE ROLE {name} LOGIN; CREATE ROLE {name}_group")
    alter = f"ALTER {scope.format(db=name)} SET autoinc."
    try:
        # Other spellings of the right values, and a role that has no sessions.
        move.db.sql(
            f"""{alter}lock_mode = {["Traditional", "Consecutive", "Interleaved"][mode]};
            {alter}no_auto_value_on_zero = 'no';
            ALTER ROLE {name}_group SET autoinc.emulate = off"""
        )
        move.assert_ready()
        for setting in [
            "emulate = off",
            f"lock_mode = {(mode + 1) % 3}",
            "auto_increment_increment = 10",
            "auto_increment_offset = 3",
            "no_auto_value_on_zero = on",
        ]:
            move.db.sql(f"ALTER ROLE {name} IN DATABASE {name} RESET ALL; {alter}{setting}")
            move.assert_mended_by_its_remedy(setting.split()[0])
            move.db.sql(f"ALTER ROLE {name} RESET ALL")
    finally:
        move.db.sql(f"DROP ROLE {name}, {name}_group")


def test_the_checks_own_session_stands_for_nobody(any_mysql, server):
    server.sql("ALTER SYSTEM SET autoinc.auto_increment_offset = 5")
    server.restart("fast")
    move = Migration.start(any_mysql, Database(server, "postgres"))
    server.sql("ALTER DATABASE postgres RESET autoinc.auto_increment_offset")
    options = "-c autoinc.auto_increment_offset=1"
    move.assert_mended_by_its_remedy("auto_increment_offset is 5", PGOPTIONS=options)
    server.sql("ALTER DATABASE postgres RESET autoinc.emulate")
    options = f"-c autoinc.emulate={any_mysql.flavour()}"
    move.assert_mended_by_its_remedy("emulate is not set", PGOPTIONS=options)


def test_where_the_bare_name_leads(move):
    name = move.db.name
    move.db.sql(
        f"""CREATE SCHEMA "a "",b"; CREATE TABLE "a "",b".tags ();
        ALTER DATABASE {name} SET search_path = "a "",b", PUBLIC"""
    )
    move.assert_mended_by_its_remedy('tags leads to a ",b.tags')
    move.db.sql(f"ALTER DATABASE {name} SET search_path = ''")
    move.assert_mended_by_its_remedy("orders leads to no table", PGOPTIONS="-c search_path=public")
    move.db.sql(
        f"""ALTER DATABASE {name} RESET search_path; CREATE ROLE {name} LOGIN;
        CREATE SCHEMA AUTHORIZATION {name} CREATE TABLE orders ()"""
    )
    move.assert_mended_by_its_remedy(f"orders leads to {name}.orders")
    move.db.sql(f"ALTER ROLE {name} IN DATABASE {name} SET search_path = reports")
    move.assert_ready()
    assert "leads to no table" in move.warnings()


def test_a_target_that_takes_no_inserts(any_mysql, server):
    move = Migration.start(any_mysql, Database(server, "postgres"))
    with base_backup(server, "--write-recovery-conf") as standby:
        standby.start()
        problems = Migration(any_mysql, Database(standby, "postgres"), move.url).problems()
        assert any("is a standby" in reason for reason, _ in problems)
    server.sql("ALTER DATABASE postgres SET default_transaction_read_only = on")
    move.assert_mended_by_its_remedy("takes no inserts")


def test_what_the_account_may_not_see(move):
    def grant(privileges):
        for account in ("clerk@'%'", "clerk@localhost"):
            move.mysql.sql(f"CREATE USER IF NOT EXISTS {account}; GRANT {privileges} TO {account}")

    move.mysql.sql("DROP USER IF EXISTS clerk@'%', clerk@localhost")
    move.url = f"mysql://clerk@{move.mysql.host}:{move.mysql.port}/move"
    grant("SELECT ON move.orders")
    grant("CREATE TEMPORARY TABLES, EXECUTE ON move.*")
    assert "may hide tables" in command("verify", move.url, *target(move.db), status=1)[0]
    assert "may hide tables" in move.problems()[0][0]
    grant("SELECT ON move.*")
    if move.mysql.flavour() != "mariadb":
        [(_, remedy)] = move.problems()
        assert "REPLICATION CLIENT" in remedy
        grant("REPLICATION CLIENT ON *.*")
    move.assert_ready()


def test_a_replica_for_a_source(db):
    with mariadb("--log-bin=log", "--server-id=1") as primary, mariadb("--server-id=2") as replica:

        def catch_up():
            position = primary.sql("SHOW MASTER STATUS").split()
            replica.sql(f"DO MASTER_POS_WAIT('{position[0]}', {position[1]}, 100)")

        move = Migration.start(primary, db)
        primary.sql("CREATE USER clerk@localhost; GRANT SELECT ON move.* TO clerk@localhost")
        place = f"MASTER_HOST='127.0.0.1', MASTER_PORT={primary.port}, MASTER_USER='root'"
        replica.sql(f"CHANGE MASTER TO {place}; START SLAVE")
        catch_up()
        move.url = f"{replica.url}/move"
        move.assert_ready()
        assert f"is a replica of 127.0.0.1:{primary.port}\n" in move.warnings()

        replica.sql("STOP SLAVE; CHANGE MASTER TO MASTER_DELAY=3600; START SLAVE")
        primary.sql("INSERT INTO move.orders VALUES (NULL)")
        wait_until(lambda: "MASTER_DELAY" in replica.sql("SHOW PROCESSLIST"), "it has arrived")
        assert "that lags" in move.problems()[0][0]

        replica.sql("STOP SLAVE")
        [(reason, _)] = move.problems()
        assert reason.endswith("that has stopped") and reason in move.warnings()
        move.url = move.url.replace("root", "clerk")
        assert "seems to be a replica" in move.problems()[0][0]


def test_with_sequences_only(any_mysql, new_database):
    move = Migration.start(any_mysql, new_database(extension=False), "--sequences-only")
    move.assert_ready("--sequences-only")
    move.db.sql("DELETE FROM orders WHERE id < 0")
    assert move.problems("--sequences-only")[0][0].endswith("ids only in MySQL: -4")
