"""The spellings in docs/mysql-statements.md, taken from that page, against MySQL's own."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg2.errors
import pytest

from harness.examples import block_with

PAGE = "docs/mysql-statements.md"
ROW = "('a@example.com')"
REPLACE = f"REPLACE INTO users (email) VALUES {ROW}"
UPSERT = block_with(PAGE, "ROW(excluded.*)\nRETURNING")
LOCKED = block_with(PAGE, "LOCK TABLE").removeprefix("BEGIN;").removesuffix("COMMIT;\n")
UPSERT_SELECT = block_with(PAGE, "SELECT email, visits + 1")
REPLACE_SELECT = UPSERT_SELECT.split("FOR UPDATE")[0].replace("INSERT", "REPLACE")
CLAIM = block_with(PAGE, "RETURNING last_insert_id")
CLAIM_BY_SET = CLAIM.split("RETURNING")[0].replace("SET", "SET id = last_insert_id(id),")
both_spellings = pytest.mark.parametrize("spelling", [UPSERT, LOCKED], ids=["upsert", "locked"])


@pytest.fixture(autouse=True)
def users(innodb, emulated):
    emulated.sql(block_with(PAGE, "CREATE TABLE users"))
    innodb.sql(
        """CREATE TABLE users (
            id bigint AUTO_INCREMENT PRIMARY KEY, email varchar(40) UNIQUE, visits int DEFAULT 1)"""
    )


@pytest.fixture
def on_both(innodb, emulated):
    return lambda statement: (innodb.sql(statement), emulated.sql(statement))


def state(database):
    """The rows, and after them a new one that shows the counter."""
    database.sql("INSERT INTO users (email) VALUES (NULL)")
    return database.sql("SELECT * FROM users ORDER BY id")


def last_insert_id_after(database, statement):
    with database.client() as client:
        client.sql(statement)
        return client.last_insert_id()


def race(database, statement, ending="COMMIT"):
    """Two sessions run it, and the second has to wait. Returns their last-insert ids."""
    with ThreadPoolExecutor() as pool, database.client() as winner:
        winner.sql("BEGIN")
        winner.sql(statement)
        loser = pool.submit(last_insert_id_after, database, statement)
        database.wait_until_blocked(loser)
        winner.sql(ending)
        return winner.last_insert_id(), loser.result()


@both_spellings
@pytest.mark.parametrize("ending", ["COMMIT", "ROLLBACK"])
@pytest.mark.parametrize("present", ["('b@example.com', 5)", "('a@example.com', 5)"])
def test_replace_in_a_race(innodb, emulated, on_both, spelling, ending, present):
    on_both(f"INSERT INTO users (email, visits) VALUES {present}")
    expected, found = race(innodb, REPLACE, ending), race(emulated, spelling, ending)
    assert state(emulated) == state(innodb)
    if spelling == LOCKED:
        assert found == expected


def test_replace_at_repeatable_read(innodb, emulated):
    with emulated.setting("default_transaction_isolation", "repeatable read"):
        assert race(emulated, LOCKED) == race(innodb, REPLACE)
        with pytest.raises(psycopg2.errors.SerializationFailure):
            race(emulated, UPSERT)


def test_delete_and_insert_needs_the_lock(emulated):
    unlocked = "".join(line for line in LOCKED.splitlines(True) if not line.startswith("LOCK"))
    with pytest.raises(psycopg2.errors.UniqueViolation):
        race(emulated, unlocked)


@both_spellings
def test_many_sessions_replace_one_key(innodb, emulated, spelling):
    sessions, turns = 4, 100

    def repeat(database, statement, count):
        with database.client() as client:
            for _ in range(count):
                client.sql(statement)

    with ThreadPoolExecutor(sessions) as pool:
        list(pool.map(lambda _: repeat(emulated, spelling, turns), range(sessions)))
    # In one session, since InnoDB's gap locks may deadlock, and a retry would use an id.
    repeat(innodb, REPLACE, sessions * turns)
    [(_, *row), counter], [(_, *expected_row), expected_counter] = state(emulated), state(innodb)
    assert (row, counter) == (expected_row, expected_counter)


def test_replace_many_rows(innodb, emulated, on_both):
    on_both("INSERT INTO users (email, visits) VALUES ('a', 5), ('b', 5), ('c', 5)")
    rows = "('c'), ('new'), ('a')"
    race(innodb, REPLACE.replace(ROW, rows))
    race(emulated, UPSERT.replace(ROW, rows))
    assert state(emulated) == state(innodb)


@pytest.mark.parametrize("perform", [last_insert_id_after, race], ids=["alone", "race"])
def test_replace_select_from_the_same_table(innodb, emulated, on_both, perform):
    on_both("INSERT INTO users (email, visits) VALUES ('a', 1), ('b', 2), ('c', 3), ('d', 4)")
    perform(innodb, REPLACE_SELECT)
    perform(emulated, UPSERT_SELECT)
    assert state(emulated) == state(innodb)


def test_a_key_twice(innodb, emulated):
    innodb.sql(REPLACE.replace(ROW, f"{ROW}, {ROW}"))
    with pytest.raises(psycopg2.errors.CardinalityViolation):
        emulated.sql(UPSERT.replace(ROW, f"{ROW}, {ROW}"))
    emulated.sql("TRUNCATE users")
    emulated.sql(UPSERT + UPSERT)
    assert state(emulated) == state(innodb)


@contextmanager
def refused_without_a_trace(database, error):
    """Puts the counter back, which the failed statement has moved."""
    [(counter,)] = database.sql("SELECT autoinc.next_value('users')")
    with pytest.raises(error):
        yield
    database.sql(f"SELECT autoinc.set_next_value('users', {counter})")


def test_a_second_unique_key(innodb, emulated, on_both):
    on_both("ALTER TABLE users ADD UNIQUE (visits)")
    on_both("INSERT INTO users (email, visits) VALUES ('a@example.com', 5), ('b', 1)")
    innodb.sql(REPLACE)
    with refused_without_a_trace(emulated, psycopg2.errors.UniqueViolation):
        emulated.sql(UPSERT)
    emulated.sql(LOCKED.replace(";  -- OR", " OR visits = 1; --"))
    query = "SELECT * FROM users"
    assert emulated.sql(query) == innodb.sql(query)


def test_rows_that_refer_to_the_old_one(innodb, emulated, on_both):
    on_both(
        "CREATE TABLE posts (u bigint, FOREIGN KEY (u) REFERENCES users (id) ON DELETE CASCADE)"
    )
    on_both(f"INSERT INTO users (email) VALUES {ROW}")
    on_both("INSERT INTO posts VALUES (1)")
    innodb.sql(REPLACE)
    with refused_without_a_trace(emulated, psycopg2.errors.ForeignKeyViolation):
        emulated.sql(UPSERT)
    emulated.sql(LOCKED)
    assert on_both("SELECT * FROM posts") == ([], [])
    assert state(emulated) == state(innodb)


def test_triggers(innodb, emulated, on_both):
    on_both(f"INSERT INTO users (email) VALUES {ROW}")
    on_both("CREATE TABLE fired (event text)")
    emulated.sql(
        """CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN INSERT INTO fired VALUES (TG_ARGV[0]); RETURN coalesce(NEW, OLD); END'"""
    )
    events = [f"{at} {on}" for at in ("BEFORE", "AFTER") for on in ("INSERT", "UPDATE", "DELETE")]
    for number, event in enumerate(events):
        trigger = f"CREATE TRIGGER t{number} {event} ON users FOR EACH ROW"
        innodb.sql(f"{trigger} INSERT INTO fired VALUES ('{event}')")
        emulated.sql(f"{trigger} EXECUTE FUNCTION note('{event}')")

    def fired(database, statement):
        database.sql("DELETE FROM fired")
        database.sql(statement)
        return {event for (event,) in database.sql("SELECT event FROM fired")}

    assert fired(emulated, LOCKED) == fired(innodb, REPLACE)
    assert fired(emulated, UPSERT) == {"BEFORE INSERT", "BEFORE UPDATE", "AFTER UPDATE"}


def test_last_insert_id_of_a_replaced_row(innodb, emulated, on_both):
    on_both(f"INSERT INTO users (email) VALUES {ROW}")
    assert last_insert_id_after(innodb, REPLACE) > 0
    assert last_insert_id_after(emulated, UPSERT) == 0
    reporting = UPSERT.replace("RETURNING id", "RETURNING last_insert_id(id)")
    assert last_insert_id_after(emulated, reporting) == last_insert_id_after(innodb, REPLACE)


def test_upsert_reports_the_winners_id(innodb, emulated):
    spelling = block_with(PAGE, "SET id = last_insert_id(users.id)")
    original = spelling.replace("ON CONFLICT (email) DO UPDATE SET", "ON DUPLICATE KEY UPDATE")
    assert race(emulated, spelling) == race(innodb, original) == (1, 1)
    assert state(emulated) == state(innodb)


def test_only_the_winner_claims_a_row(innodb, emulated, on_both):
    on_both("INSERT INTO users (id, email) VALUES (7, 'a@example.com')")
    assert race(emulated, CLAIM) == race(innodb, CLAIM_BY_SET) == (7, 0)
    emulated.sql("UPDATE users SET visits = 1")
    assert race(emulated, CLAIM_BY_SET) == (7, 7), "SET fires for the loser too"
