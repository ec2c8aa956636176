"""One session's random transactions, and its record of them."""

import io
import random
from collections.abc import Callable, Sequence
from contextlib import suppress

import psycopg2
from psycopg2 import errorcodes

from checks.torture import inserts
from checks.torture.history import (
    NEVER,
    Event,
    History,
    Id,
    Nextval,
    Reading,
    Reset,
    Run,
    Store,
    now,
)
from checks.torture.inserts import Row
from checks.torture.workload import Workload
from harness.session import Session

EMULATED = ["mysql-5.7", "mysql-8", "mariadb"]
# Any table has these: DDL after DML deadlocks, and a row may just have left its partition.
CONFLICTS = [errorcodes.DEADLOCK_DETECTED, errorcodes.SERIALIZATION_FAILURE]
LOCK_MODES = ["ACCESS SHARE", "ROW EXCLUSIVE", "SHARE", "EXCLUSIVE", "ACCESS EXCLUSIVE"]


class Aborted(Exception):
    """A statement has failed, as it was meant or allowed to."""


class Client:
    def __init__(
        self, session: Session, workload: Workload, history: History, rng: random.Random
    ) -> None:
        self.session, self.workload, self.history, self.rng = session, workload, history, rng
        self.emulate = rng.choice(EMULATED) if rng.random() < 0.3 else None
        self.increment = rng.choice([1, 1, 1, 1, 1, 3])
        self.last_tags: dict[str, int] = {}
        # Where it last saw each counter, outside DDL that a rollback may undo.
        self.last_seen: dict[str, int] = {}
        self.sql = ""
        # These are the running transaction's.
        self.table, self.mode, self.may_commit = workload.tables[0], 0, True
        self.stores: list[Store] = []
        self.provisional: list[Event] | None = None
        self.defers = False
        # Its stores that have explicit ids, also those that have been rolled back.
        self.explicit: list[Store] = []
        # What `stores`, `provisional` and `may_commit` were at each savepoint.
        self.savepoints: list[tuple[list[Store], list[Event] | None, bool]] = []

    def run(self) -> None:
        """Runs until its connection is lost."""
        try:
            self.execute(f"SET autoinc.auto_increment_increment = {self.increment}")
            if self.emulate:
                # MySQL 5.7's UPDATE leaves the counter behind on purpose.
                self.execute("SET autoinc.update_advances_counter = on")
                self.execute(f"SET autoinc.emulate = '{self.emulate}'")
            while True:
                self.transaction()
                self.history.progress.release()
        except psycopg2.Error:
            if not self.history.is_over:
                self.history.errors.append(f"the server went away in {self.sql[:300]}")

    def transaction(self) -> None:
        rng, workload = self.rng, self.workload
        self.table, self.mode = rng.choice(workload.tables), rng.choice(workload.modes)
        self.stores, self.provisional, self.may_commit = [], None, rng.random() < 0.8
        self.explicit, self.savepoints = [], []
        self.defers = self.table.is_deferrable and rng.random() < workload.share_deferring
        names, weights = list(workload.weights), list(workload.weights.values())
        try:
            self.execute(
                f"BEGIN; SET LOCAL autoinc.lock_mode = {self.mode}"
                + "; SET CONSTRAINTS ALL DEFERRED" * self.defers
            )
            for name in rng.choices(names, weights, k=rng.choice(workload.lengths)):
                self.step(getattr(self, name))
            if self.defers and rng.random() < 0.5:
                self.orphan()
            if self.may_commit:
                self.commit()
                return
        except Aborted:
            pass
        self.execute("ROLLBACK")
        self.provisional = None
        with suppress(Aborted):
            self.read_counter()

    def step(self, action: Callable[[], None]) -> None:
        """After an error the transaction goes on from its last savepoint, if it has one."""
        is_guarded = self.rng.random() < self.workload.share_guarded
        if is_guarded:
            self.savepoint()
        try:
            action()
        except Aborted:
            if not self.savepoints:
                raise
            self.roll_back()
        else:
            if is_guarded and self.rng.random() < 0.7:
                self.roll_back()

    def commit(self) -> None:
        """The server may go away before it answers, and so leave the outcome unknown."""
        provisional = self.provisional or []
        # A foreign key that fails now takes explicit ids back, as a rollback does provisional ones.
        at_stake = [it for it in provisional if isinstance(it, Store)]
        at_stake += self.explicit if self.defers else []
        sent = now()
        for store in at_stake:
            store.withdrawn = sent
        try:
            self.execute("COMMIT", expected=[errorcodes.FOREIGN_KEY_VIOLATION] * self.defers)
        except Aborted:
            provisional = []
            self.history.failed_commits.append(sent)
            raise
        finally:
            for event in provisional:
                if isinstance(event, Reset):
                    event.committed = now()
            self.history.events += provisional
        for store in at_stake:
            store.withdrawn = NEVER
        for store in self.stores:
            store.is_committed = True

    def savepoint(self) -> None:
        self.execute("SAVEPOINT s")
        provisional = None if self.provisional is None else list(self.provisional)
        self.savepoints.append((list(self.stores), provisional, self.may_commit))

    def roll_back(self) -> None:
        if self.savepoints:
            self.execute("ROLLBACK TO s; RELEASE s")
            self.stores, self.provisional, self.may_commit = self.savepoints.pop()
            self.read_counter()

    def release(self) -> None:
        if self.savepoints:
            self.execute("RELEASE s")
            self.savepoints.pop()

    def execute(
        self, sql: str, data: str | None = None, expected: Sequence[str] = ()
    ) -> list[tuple[int, ...]]:
        self.sql = sql
        try:
            if data is None:
                return self.session.rows(sql)
            self.session.connection.cursor().copy_expert(sql, io.StringIO(data))
            return []
        except psycopg2.Error as error:
            if self.session.connection.closed or error.pgcode in (None, "57P01", "57P02"):
                raise
            if error.pgcode not in (*expected, *CONFLICTS) and not self.history.is_over:
                self.history.errors.append(f"{sql[:300]} failed: {error}")
            raise Aborted from error

    def record(self, event: Event) -> None:
        (self.history.events if self.provisional is None else self.provisional).append(event)
        if isinstance(event, Store):
            self.stores.append(event)
            if not all(id.is_generated for id in event.ids):
                self.explicit.append(event)

    def describe(self, what: str) -> str:
        return f"[{what[:120]}; mode {self.mode}, emulate {self.emulate or 'off'}]"

    def near_counter(self, counter: int | None = None) -> int | str:
        """An id just below, at or just above the counter, as read before or by the statement."""
        distance = self.rng.choice(self.workload.distances)
        if self.rng.random() < self.workload.share_stale:
            # After a TRUNCATE this is where a rollback would put the counter.
            counter = self.last_seen.get(self.table.name, counter)
        if counter is None:
            return f"greatest(autoinc.next_value('{self.table.name}') + {distance}, 1)"
        return max(counter + distance, 1)

    def collisions(self) -> list[str]:
        """A chosen id may be one that another row has, or is about to get."""
        return [errorcodes.UNIQUE_VIOLATION] if self.table.has_primary_key else []

    def read_counter(self) -> int:
        sql, began = f"SELECT autoinc.next_value('{self.table.name}')", now()
        [(next_value,)] = self.execute(sql)
        self.record(Reading(self.table.name, self.describe(sql), began, now(), next_value))
        if self.provisional is None:
            self.last_seen[self.table.name] = next_value
        return next_value

    def insert(self, share_chosen: float = 0, fails: bool = False) -> None:
        rng, table, tag = self.rng, self.table, now()
        form = rng.choice(self.workload.forms)
        if form.startswith("do ") and not table.has_unique_u:
            form = "values"
        flaw = rng.choice(inserts.flaws(table, form)) if fails else None
        count = rng.choice([1, rng.randint(2, self.workload.most_rows)])
        if form == "copy" and rng.random() < 0.02:
            count = 1100  # More than one batch.
        count = max(count, 2 if flaw is inserts.Flaw.DUPLICATE else 1)

        target, part = rng.choice(table.targets)
        target, is_kept = table.spell(target), rng.random() < self.workload.share_kept
        counter = self.read_counter() if share_chosen and form == "copy" else None
        rows = [Row(rng.choice([0, None]), tag, n, part, False, is_kept) for n in range(count)]
        for row in rows:
            if rng.random() < share_chosen:
                row.id, row.chosen = self.near_counter(counter), True
        if form.startswith("do "):
            obstacle = Row(-tag, 0, 0, part, True, False, u=tag)
            self.execute(*inserts.spell("values", target, [obstacle], omits_id=False))
            rng.choice(rows).u = tag
        if flaw:
            inserts.spoil(rows, flaw, rng)
        elif rng.random() < 0.05:
            rng.choice(rows).dawdles = True

        omits_id = not share_chosen and rng.random() < 0.5
        sql, data = inserts.spell(form, target, rows, omits_id)
        store = Store(table.name, self.describe(f"{form} into {target}"), now(), is_kept=is_kept)
        store.is_upsert = form == "do update"
        self.execute(sql, data, self.collisions() + ([flaw.value] if flaw else []))
        store.ended = now()
        fails_late = flaw is inserts.Flaw.ORPHAN and self.defers
        if flaw and not fails_late:
            self.history.errors.append(f"{sql[:300]} did not fail with {flaw}")
        if not share_chosen and not form.startswith("do "):
            store.run, store.increment = self.run_of(form), self.increment
        self.collect(store, tag, may_delete=not fails_late)

    def run_of(self, form: str) -> Run:
        is_simple = form in inserts.SIMPLE
        if self.emulate and self.table.is_partitioned or self.mode == 2:
            return Run.ALWAYS if is_simple else Run.NEVER
        return Run.ALWAYS if is_simple and self.mode == 1 else Run.UNLESS_NEXTVAL

    def collect(self, store: Store, tag: int, may_delete: bool) -> None:
        """Asks which ids an insert has stored, and mostly deletes its rows."""
        rows = f"FROM {self.table.name} WHERE tag = {tag}"
        if store.is_kept or not may_delete or self.rng.random() < 0.3:
            found = self.execute(f"SELECT n, id, chosen {rows}")
            self.last_tags[self.table.name] = tag
        else:
            found = self.execute(f"DELETE {rows} RETURNING n, id, chosen")
        store.ids = [Id(value, not is_chosen) for _, value, is_chosen in sorted(found)]
        self.record(store)

    def insert_near_counter(self) -> None:
        self.insert(share_chosen=self.rng.choice(self.workload.shares_chosen))
        self.read_counter()

    def fail(self) -> None:
        self.insert(share_chosen=self.rng.choice([0, 0, 0, 0.3, 1]), fails=True)

    def update(self) -> None:
        """Raises the id of one of its own rows, which may be committed, or move, or fail."""
        rng, name = self.rng, self.table.name
        if name not in self.last_tags:
            self.insert_near_counter()
        changes, expected = [f"id = greatest(id, {self.near_counter()})"], self.collisions()
        if self.table.departures and self.table.is_partitioned:
            changes.append(f"part = {rng.randrange(3)}")
        if rng.random() < 0.3:
            changes.append("n = NULL, dawdles = true")
            expected.append(errorcodes.NOT_NULL_VIOLATION)
        row = f"tag = {self.last_tags.get(name, -1)} AND n = 0"
        sql, began = f"UPDATE {name} SET {', '.join(changes)} WHERE {row} RETURNING id, kept", now()
        for value, is_kept in self.execute(sql, expected=expected):
            ids = [Id(value, is_generated=False)]
            self.record(Store(name, self.describe(sql), began, now(), ids, is_kept=bool(is_kept)))
        self.read_counter()

    def orphan(self) -> None:
        """Breaks the foreign key of the last row that it can lock, and changes no id."""
        last = "SELECT tag, n FROM {t} ORDER BY id DESC LIMIT 1 FOR UPDATE SKIP LOCKED"
        sql = self.table.spell(f"UPDATE {{t}} SET parent = 2 WHERE (tag, n) = ({last})")
        if self.table.has_foreign_key:
            self.execute(sql, expected=[errorcodes.FOREIGN_KEY_VIOLATION] * (not self.defers))

    def lock(self) -> None:
        member, mode = self.rng.choice(self.table.targets)[0], self.rng.choice(LOCK_MODES)
        self.execute(self.table.spell(f"LOCK {member} IN {mode} MODE"))

    def peek(self) -> None:
        """Reads the sequence itself, which need not agree with the counter."""
        self.execute(f"SELECT last_value FROM {self.table.sequence}")

    def nextval(self) -> None:
        sql = f"SELECT nextval('{self.table.sequence}')"
        draw = Nextval(self.table.name, self.describe(sql), now())
        # Others may meet it whatever becomes of this transaction.
        trace = Nextval(draw.table, draw.sql, draw.began)
        self.history.events.append(trace)
        try:
            # A commit waits for the WAL only if its transaction has written some.
            [(value, _)] = self.execute(f"{sql}, pg_logical_emit_message(true, '', '')")
        finally:
            draw.ended = trace.ended = now()
        draw.ids = [Id(value)]
        self.record(draw)

    def audit(self) -> None:
        sql, began = f"SELECT coalesce(max(id), 0) FROM {self.table.name}", now()
        [(highest,)] = self.execute(sql)
        seen = Store(self.table.name, f"[{sql}]", began, now(), [Id(highest, False)])
        seen.is_hearsay = self.provisional is None
        self.record(seen)
        self.read_counter()

    def purge(self) -> None:
        self.execute(f"DELETE FROM {self.table.name} WHERE NOT kept")

    def sync(self) -> None:
        self.execute(f"SELECT autoinc.sync('{self.table.name}')")

    def checkpoint(self) -> None:
        self.execute("CHECKPOINT")

    def ddl(self, sql: str) -> None:
        """A rollback may take back the ids that follow, so they count only after a commit."""
        self.provisional = self.provisional or []
        self.may_commit &= self.rng.random() < 0.7
        # PostgreSQL refuses most DDL on a table whose checks are pending.
        self.execute(self.table.spell(sql), expected=[errorcodes.OBJECT_IN_USE] * self.defers)

    def alter(self) -> None:
        """Makes a change that keeps the counter, and the opposite change."""
        is_persistent = self.table.is_persistent
        persistence = "SELECT autoinc.set_persistent('{{t}}', {})"
        logging = ["UNLOGGED", "LOGGED"][:: 1 if is_persistent else -1]
        there, back = self.rng.choice(
            [
                [persistence.format(not is_persistent), persistence.format(is_persistent)],
                [f"ALTER SEQUENCE {{sequence}} SET {word}" for word in logging],
                [f"ALTER TABLE {{sequence}} SET {word}" for word in logging],
                ["ALTER TABLE {t} ADD extra int", "ALTER TABLE {t} DROP extra"],
                ["ALTER SEQUENCE {sequence} START 2", "ALTER SEQUENCE {sequence} START 1"],
                ["LOCK {t}", "LOCK {t} IN SHARE MODE"],
            ]
        )
        if "extra" in there:
            # A table has only so many column numbers.
            self.may_commit = False
        self.ddl(there)
        self.insert()
        self.ddl(back)

    def hide_rows(self) -> None:
        """Takes rows out of sight, uses the counter, and brings them back."""
        if self.table.departures and self.rng.random() < 0.6:
            leave, come_back = self.rng.choice(self.table.departures)
            self.ddl(leave)
            self.read_counter()
            self.ddl(come_back)
            return
        member = self.rng.choice(self.table.targets)[0]
        self.ddl(
            self.rng.choice([f"TRUNCATE {member}", "DELETE FROM {t}", "DROP TABLE {t} CASCADE"])
        )
        if not self.sql.startswith("DROP"):
            self.rng.choice([self.insert, self.nextval, self.set_next_value])()
        raise Aborted

    def truncate(self) -> None:
        self.reset("TRUNCATE {t}" + self.rng.choice(["", "", " RESTART IDENTITY"]))

    def set_next_value(self) -> None:
        self.reset(f"SELECT autoinc.set_next_value('{{t}}', {self.rng.choice([1, 1, 500])})")

    def reset(self, sql: str) -> None:
        if self.rng.random() < self.workload.share_stale:
            self.read_counter()
        began, removes_rows = now(), sql.startswith("TRUNCATE")
        self.ddl(sql)
        self.record(Reset(self.table.name, self.sql, began, now(), removes_rows))
        self.rng.choice([self.audit, self.insert, *[self.insert_near_counter] * 3, self.nextval])()
