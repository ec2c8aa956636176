"""The tables that are written to, and the statements that do it."""

from bench.contenders import Contender
from harness.postgres import Server

BARE = "CREATE TABLE t (id {id} PRIMARY KEY, a int, b int)"
WITH_FOREIGN_KEY = f"""CREATE TABLE parent (id int PRIMARY KEY); INSERT INTO parent VALUES (1);
    {BARE}; ALTER TABLE t ADD FOREIGN KEY (a) REFERENCES parent"""
PARTITIONED = f"{BARE} PARTITION BY HASH (id)" + "".join(
    f"; CREATE TABLE t{n} PARTITION OF t FOR VALUES WITH (MODULUS 64, REMAINDER {n})"
    for n in range(64)
)
RANGES = f"{BARE} PARTITION BY RANGE (id)" + "".join(
    f"; CREATE TABLE t{n} PARTITION OF t FOR VALUES FROM ({n}00000) TO ({n + 1}00000)"
    for n in range(4)
)
ON_CONFLICT = "ON CONFLICT (id) DO UPDATE SET b = excluded.b"


def with_trigger(event: str) -> str:
    """As for an `updated_at` column."""
    return f"""{BARE};
        CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN NEW.b := pg_backend_pid(); RETURN NEW; END';
        CREATE TRIGGER stamp BEFORE {event} ON t FOR EACH ROW EXECUTE FUNCTION stamp()"""


def set_up(server: Server, contender: Contender, table: str = BARE, schema: str = "work") -> None:
    """Makes the table anew, for the sessions that start from now on."""
    settings = [f"{name} = '{value}'" for name, value in contender.settings().items()]
    settings.append(f"search_path = {schema}, public")
    server.sql(
        "SET client_min_messages = warning;"
        + "".join(f"SET {it}; ALTER DATABASE postgres SET {it};" for it in settings)
        + f"DROP SCHEMA IF EXISTS {schema} CASCADE; CREATE SCHEMA {schema};"
        + f"{contender.define(table)}; CHECKPOINT"
    )


def values(rows: int) -> str:
    return "INSERT INTO t (a, b) VALUES " + ", ".join(["(1, 2)"] * rows)


def select(rows: int) -> str:
    return f"INSERT INTO t (a, b) SELECT g, 2 FROM (SELECT generate_series(1, {rows})) s (g)"


READING_LASTVAL = f"{values(1)}; latest := lastval()"


def loop(count: int, statement: str = values(1)) -> str:
    body = f"FOR i IN 1..{count} LOOP {statement}; END LOOP;"
    return f"DO $$ DECLARE latest bigint; BEGIN {body} END $$"
