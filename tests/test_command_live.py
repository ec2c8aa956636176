"""innodb-autoinc with a live server for its source."""

import json
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from harness.command import DUMPS, columns, command, on_terminal, report, target
from harness.mariadb import mariadb
from harness.system import free_port

pytestmark = [pytest.mark.once, pytest.mark.usefixtures("postgres")]

PASSWORD = "s3/c#r@t:"
TABLES = """CREATE TABLE parcel (id serial PRIMARY KEY); CREATE TABLE "Parcel" (n serial UNIQUE);
    CREATE TABLE "van`s; ""trips\"\"" ("trip id" serial PRIMARY KEY)"""


@pytest.fixture
def mysql(any_mysql):
    any_mysql.sql("DROP DATABASE IF EXISTS depot;" + (DUMPS / "depot.source.sql").read_text())
    for host in ("%", "localhost"):
        account = f"mover@'{host}'"
        any_mysql.sql(
            f"""DROP USER IF EXISTS {account}; CREATE USER {account} IDENTIFIED BY '{PASSWORD}';
            GRANT SELECT ON depot.* TO {account}"""
        )
    return any_mysql


def counters(url, **keywords):
    output, complaints = command("manifest", url, **keywords)
    assert complaints == ""
    return {entry["table"]: entry["next_value"] for entry in json.loads(output)["tables"]}


def test_the_manifest_is_that_of_a_dump(mysql):
    live = json.loads(command("manifest", f"{mysql.url}/depot")[0])["tables"]
    dumped = json.loads(command("manifest", DUMPS / "depot.mysqldump.sql")[0])["tables"]
    assert live == [{"database": "depot"} | entry for entry in dumped]


def test_counters_are_never_stale(mysql, db):
    db.sql(TABLES)
    url = f"{mysql.url}/depot"
    command("import", url, *target(db))
    # Asking fills MySQL 8's cache of statistics. The id is then used up without a row.
    mysql.sql(
        """SELECT auto_increment FROM information_schema.tables WHERE table_schema = 'depot';
        BEGIN; INSERT INTO depot.parcel () VALUES (); ROLLBACK"""
    )
    found = columns(report("verify", url, db, status=1), "status", "mysql_next", "postgres_next")
    assert found["parcel"] == ("behind", 5203, 5202)


def test_settings(mysql, db):
    db.sql(f"{TABLES}; ALTER DATABASE {db.name} SET autoinc.update_advances_counter = off")
    url, flavour = f"{mysql.url}/depot", mysql.flavour()
    lock_mode = mysql.sql("SELECT @@innodb_autoinc_lock_mode")
    expected = [f"emulate = '{flavour}'"]
    expected += [f"lock_mode = {lock_mode}"] * (lock_mode != ("2" if flavour == "mysql-8" else "1"))
    expected += ["auto_increment_increment = 10", "auto_increment_offset = 3"]
    expected += ["no_auto_value_on_zero = on"]
    expected += ["update_advances_counter = on"] * (flavour != "mysql-5.7")
    expected = [f"ALTER DATABASE {db.name} SET autoinc.{setting};" for setting in expected]

    # Under ANSI, SHOW CREATE TABLE leaves the counter out.
    mysql.sql(
        """SET GLOBAL auto_increment_increment = 10, GLOBAL auto_increment_offset = 3,
            GLOBAL sql_mode = 'ANSI,NO_AUTO_VALUE_ON_ZERO'"""
    )
    try:
        output, _ = command("import", url, *target(db), "--dry-run", "--apply-settings")
        assert output.endswith("runs them:\n" + "\n".join(expected) + "\n")
        assert db.sql("SHOW autoinc.emulate") == "off"
        assert report("import", url, db, "--apply-settings")["settings"] == expected
        innodb = mysql.sql("INSERT INTO depot.parcel () VALUES (); SELECT last_insert_id()")
    finally:
        mysql.sql(
            """SET GLOBAL auto_increment_increment = 1, GLOBAL auto_increment_offset = 1,
                GLOBAL sql_mode = DEFAULT"""
        )
    assert db.sql("INSERT INTO parcel VALUES (NULL) RETURNING id") == innodb == "5203"
    persistent = db.sql("SELECT DISTINCT persistent FROM autoinc.tables")
    assert persistent == ("f" if flavour == "mysql-5.7" else "t")


def test_passwords(mysql):
    place = f"{mysql.host}:{mysql.port}/depot"
    # The first login is the one that MySQL 8 has not cached, and so needs its RSA key.
    expected = counters(f"mysql://mover:{PASSWORD}@{place}?ssl-mode=DISABLED")
    assert expected["parcel"] == 5202
    assert counters(f"mysql://mover:{quote(PASSWORD, safe='')}@{place}") == expected
    assert counters(f"mysql://mover@{place}", MYSQL_PWD=PASSWORD) == expected
    status, shown = on_terminal("manifest", f"mysql://mover@{place}", typed=PASSWORD)
    assert status == 0 and "5202" in shown and PASSWORD not in shown
    for url in (f"mysql://mover@{place}", f"mysql://mover:wr0ng@{place}"):
        complaints = command("manifest", url, status=2)[1]
        assert "Access denied" in complaints and "wr0ng" not in complaints


def test_an_account_that_cannot_see_every_table_is_told(mysql):
    for host in ("%", "localhost"):
        account = f"mover@'{host}'"
        mysql.sql(
            f"REVOKE ALL ON depot.* FROM {account}; GRANT SELECT ON depot.parcel TO {account}"
        )
    url = f"mysql://mover@{mysql.host}:{mysql.port}/depot"
    assert "hides the others" in command("manifest", url, MYSQL_PWD=PASSWORD)[1]


def test_errors(mysql):
    for url, cause in [
        (mysql.url, "names no database"),
        (f"{mysql.url}/none", "Unknown database"),
        (f"{mysql.url}/depot?colour=red", "unknown parameter"),
        (f"{mysql.url}/depot?ssl-mode=VERIFY_IDENTITY", "cannot connect"),
        (f"mysql://root@127.0.0.1:{free_port()}/depot", "refused"),
    ]:
        assert cause in command("manifest", url, status=2)[1]


def test_ed25519():
    with mariadb() as server:
        server.sql(
            """CREATE DATABASE d; CREATE TABLE d.t (id SERIAL) AUTO_INCREMENT=7;
            INSTALL SONAME 'auth_ed25519';
            GRANT SELECT ON d.* TO ann@localhost IDENTIFIED VIA ed25519 USING PASSWORD('pw')"""
        )
        url = f"mysql://ann@127.0.0.1:{server.port}/d"
        assert counters(url, MYSQL_PWD="pw") == {"t": 7}
        for password in ("", "wrong"):
            assert "Access denied" in command("manifest", url, status=2, MYSQL_PWD=password)[1]
        assert on_terminal("manifest", url, typed="pw")[0] == 0


def test_an_answer_that_the_driver_does_not_expect():
    """A greeting, and then an empty packet where the login's outcome should be."""
    greeting = b"\x0a8.0.0\0" + bytes(4) + b"12345678\0" + struct.pack("<HBHH", 0x8200, 8, 0, 0)
    greeting += bytes(11) + b"123456789012\0"

    def serve(listener):
        with listener.accept()[0] as client:
            client.sendall(struct.pack("<I", len(greeting)) + greeting)
            client.recv(4096)
            client.sendall(b"\0\0\0\2")

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as pool:
        listener.settimeout(60)
        pool.submit(serve, listener)
        url = f"mysql://ann@127.0.0.1:{listener.getsockname()[1]}/d?ssl-mode=DISABLED"
        complaints = command("manifest", url, status=2)[1]
    assert complaints.startswith("error: ") and "panicked" not in complaints


def test_tls_and_socket(certificate):
    options = [f"--ssl-cert={certificate}", f"--ssl-key={certificate.with_suffix('.key')}"]
    with mariadb(*options) as server:
        server.sql(
            """CREATE DATABASE d; CREATE TABLE d.t (id SERIAL) AUTO_INCREMENT=7;
            CREATE USER safe@localhost REQUIRE SSL; GRANT SELECT ON d.* TO safe@localhost"""
        )
        url = f"mysql://safe@127.0.0.1:{server.port}/d"
        by_name = url.replace("127.0.0.1", "localhost")
        for works in [
            url,
            f"{url}?ssl-ca={certificate}",
            f"{by_name}?ssl-ca={certificate}&ssl-mode=VERIFY_IDENTITY",
            f"mysql://root@/d?socket={server.socket}",
        ]:
            assert counters(works) == {"t": 7}
        for fails in ["DISABLED", "VERIFY_CA", f"VERIFY_IDENTITY&ssl-ca={certificate}"]:
            assert "cannot connect" in command("manifest", f"{url}?ssl-mode={fails}", status=2)[1]
