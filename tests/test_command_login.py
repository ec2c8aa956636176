"""innodb-autoinc logs in to PostgreSQL through libpq, and prints no password."""

import socket

import pytest

from harness.command import command, manifest, on_terminal
from harness.system import free_port

pytestmark = pytest.mark.once

PASSWORD = "s3:c\\r @t"
ESCAPED = "s3%3Ac%5Cr%20%40t"


@pytest.fixture(scope="module")
def guarded(postgres, certificate):
    """A server whose user `mover` needs a password and TLS, and `plain` must do without TLS."""
    settings = {"listen_addresses": "127.0.0.1", "ssl": "on", "ssl_ca_file": certificate}
    settings |= {"ssl_cert_file": certificate, "ssl_key_file": certificate.with_suffix(".key")}
    with postgres.server(settings) as it:
        it.sql(
            f"""CREATE ROLE mover LOGIN SUPERUSER PASSWORD '{PASSWORD}';
            CREATE ROLE plain LOGIN SUPERUSER; CREATE ROLE localhost LOGIN SUPERUSER;
            CREATE TABLE t (id innodb_autoinc PRIMARY KEY); INSERT INTO t VALUES (6)"""
        )
        (it.data / "pg_hba.conf").write_text(
            """local all postgres trust
            hostssl all mover 127.0.0.1/32 scram-sha-256
            hostssl all localhost 127.0.0.1/32 cert
            hostnossl all plain 127.0.0.1/32 trust\n"""
        )
        it.stop()
        it.start()
        yield it


def log_in(to, status=0, **variables):
    output, complaints = command(
        "verify", "-", "--to", to, stdin=manifest(t=7), status=status, **variables
    )
    assert ("1 ok" in output) == (status == 0) and "s3" not in complaints
    return complaints


def test_where_parameters_come_from(guarded, tmp_path):
    port, url = guarded.port, f"postgresql://mover@127.0.0.1:{guarded.port}/postgres"
    variables = {"PGHOST": "127.0.0.1", "PGPORT": port, "PGUSER": "mover", "PGPASSWORD": PASSWORD}
    log_in(url.replace("@", f":{ESCAPED}@"), PGPASSWORD="wrong", PGPORT=free_port())
    log_in("postgres", **variables)
    log_in("postgresql://", PGDATABASE="postgres", PGCHANNELBINDING="require", **variables)
    log_in(f"postgresql://postgres@/postgres?host={guarded.directory}&port={port}")
    log_in(f"postgres://plain@127.0.0.1:{free_port()},127.0.0.1:{port}/postgres")
    assert "password authentication failed" in log_in(url, 2, PGPASSWORD="s3")

    (tmp_path / ".pg_service.conf").write_text(
        f"[old]\nport=1\n[new]\nport={port}\ndbname=postgres\n"
    )
    log_in("service=new", HOME=tmp_path, **variables | {"PGPORT": free_port()})

    assert "PGPASSWORD" in log_in(url, 2, HOME=tmp_path)
    file = tmp_path / ".pgpass"
    file.write_text(f"*:*:*:other:no\n127.0.0.1:{port}:*:mover:s3\\:c\\\\r @t\n")
    file.chmod(0o644)
    assert "0600" in log_in(url, 2, HOME=tmp_path)
    file.chmod(0o600)
    log_in(url, HOME=tmp_path)
    log_in(url, PGPASSFILE=file)

    (tmp_path / "manifest").write_text(manifest(t=7))
    status, shown = on_terminal("verify", tmp_path / "manifest", "--to", url, typed=PASSWORD)
    assert status == 0 and "1 ok" in shown and "s3" not in shown


def test_what_psql_refuses_and_what_it_takes(guarded, tmp_path):
    common = "user=plain dbname=postgres"
    place = f"host=127.0.0.1\nport={guarded.port}\n"
    (tmp_path / ".pg_service.conf").write_text(f"[typo]\n{place}sslmode: require\n[a] # b\n{place}")
    assert "syntax error" in log_in(f"{common} service=typo", 2, HOME=tmp_path)
    log_in(f"{common} service=a target_session_attrs=primary", HOME=tmp_path)
    log_in(f"{common} service=a", 2, HOME=tmp_path, PGREQUIRESSL=1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        ports = f"{silent.getsockname()[1]},{guarded.port}"
        log_in(f"{common} host=127.0.0.1,127.0.0.1 port={ports} connect_timeout=2")


def test_tls(guarded, certificate):
    common = f"hostaddr=127.0.0.1 port={guarded.port} dbname=postgres"
    trusted = f"sslrootcert={certificate}"
    for status, parameters in [
        (0, "user=mover sslmode=allow"),
        (0, "user=mover sslmode=require"),
        (0, f"user=mover sslmode=verify-ca {trusted}"),
        (0, f"user=mover sslmode=verify-full {trusted} host=localhost"),
        (0, f"user=localhost sslcert={certificate} sslkey={certificate.with_suffix('.key')}"),
        (0, "user=plain"),
        (2, "user=plain sslmode=require"),
        (2, "user=localhost"),
        (2, "user=mover sslmode=disable"),
        (2, "user=mover sslmode=verify-ca"),
        (2, f"user=mover sslmode=verify-full {trusted}"),
    ]:
        log_in(f"{common} {parameters}", status, PGPASSWORD=PASSWORD)


@pytest.mark.parametrize(
    "arguments",
    [
        ["manifest", "mysq://ann:s3cret@127.0.0.1/shop"],
        ["manifest", "mysql://ann:s3cret@127.0.0.1:port/shop"],
        ["manifest", "mysql://ann:s3?cret@127.0.0.1/shop"],
        ["manifest", "-", "postgresql://ann:s3cret@127.0.0.1/shop"],
        ["mysql://ann:s3cret@127.0.0.1/shop"],
        ["verify", "-", "--json=postgresql://ann:s3cret@127.0.0.1/shop"],
        ["verify", "-", "--to", "mysql://ann:s3cret@127.0.0.1/shop"],
        ["verify", "-", "--to", "postgresql://ann:s3cret/shop"],
        ["verify", "-", "--to", "postgresql://ann:s3%cret@127.0.0.1/shop"],
        ["verify", "-", "--to", "password=my s3cret=x"],
    ],
)
def test_a_mistake_does_not_print_the_password(postgres, arguments):
    output, complaints = command(*arguments, status=2)
    assert complaints.startswith("error: ") and "s3" not in output + complaints
