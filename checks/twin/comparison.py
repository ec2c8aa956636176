"""Runs a script on both sides, a statement at a time, and judges each."""

import re
from dataclasses import dataclass

from checks.twin import differences
from checks.twin.dml import DATA
from checks.twin.side import Contents, Side

DML = re.compile(r"(INSERT|MERGE|WITH|COPY|DO|CALL|SELECT|EXECUTE|EXPLAIN|UPDATE|DELETE)\b")
HAS_DDL = re.compile(r"\b(ALTER|CREATE|DROP|TRUNCATE)\b")
RESTARTS = re.compile(r"TRUNCATE (?:ONLY )?(t|parents)\b|DROP id")
MAY_BRING_IDS = re.compile(
    r"ATTACH PARTITION|(?<!NO) INHERIT |FOREIGN TABLE|ROLLBACK|COMMIT|DROP id"
)
COMMITS = re.compile(r"\b(CALL|COMMIT)\b")
TWIN_LACKS_ID = re.compile(
    r'23502: null value in column "id"|42501: permission denied for sequence'
)


@dataclass(frozen=True)
class Fault:
    kind: str
    detail: str

    def resembles(self, other: "Fault") -> bool:
        """Whether they differ only in their numbers."""
        ours, theirs = (re.sub(r"\b\d+\b(?!:)", "", it.detail) for it in (self, other))
        return self.kind == other.kind and ours == theirs


class Diverged(Exception):
    """The sides differ as they may, so the script cannot go on."""


class Ids:
    """Watches one side's ids. Each new one has to be above all that the counter has been past."""

    def __init__(self) -> None:
        self.last: Contents | None = None
        self.highest = 0
        self.has_ddl = False
        self.is_ordered = True

    def see(self, statement: str, contents: Contents | None, in_transaction: bool) -> str | None:
        """Returns what is wrong with the ids that the statement has added."""
        # A rollback of DDL may take a sequence back, whoever's it is.
        is_restarted = (
            RESTARTS.search(statement) or self.has_ddl and MAY_BRING_IDS.search(statement)
        )
        is_ddl = not DML.match(statement) and not re.match("BEGIN$|SAVEPOINT|ROLLBACK", statement)
        is_ddl |= bool(HAS_DDL.search(statement))
        self.has_ddl = in_transaction and (self.has_ddl or is_ddl)
        # Where this is not refused the table becomes a plain one, and each session has its own ids.
        self.is_ordered &= "CACHE 5" not in statement
        if is_restarted:
            self.highest = 0
        last, self.last = self.last, contents
        if contents is None:
            return None
        highest, self.highest = self.highest, max(self.highest, *filter(None, contents.ids), 0)
        if last is None or MAY_BRING_IDS.search(statement):
            return None
        for id in contents.ids - last.ids:
            if id is None:
                continue
            if id <= 0:
                return f"a row has the id {id}"
            if contents.ids[id] > 1:
                return f"{contents.ids[id]} rows have the id {id}"
            if id <= highest and self.is_ordered:
                return f"{id} was given after {highest}"
        return None


class Comparison:
    def __init__(self, managed: Side, twin: Side) -> None:
        self.managed, self.twin = managed, twin
        self.script: list[str] = []
        self.successes = 0
        self.ids = Ids()

    def step(self, statement: str) -> Fault | None:
        self.script.append(statement)
        expected = self.twin.run(statement)
        if TWIN_LACKS_ID.match(expected.error or "") and not COMMITS.search(statement):
            # The managed table may well find one. An error afterwards keeps the sides alike.
            sql, separator, data = statement.partition(DATA)
            outcome = self.managed.run(f"{sql}; SELECT 1 / 0{separator}{data}")
        else:
            outcome = self.managed.run(statement)
        if outcome != expected and not expected.error:
            if difference := differences.explain(self.script, outcome.error or outcome.tag or ""):
                raise Diverged(difference.documented_as)
        if outcome.error and not expected.error:
            return Fault("only the twin succeeds", outcome.error)
        if expected.error and not outcome.error:
            raise Diverged(f"only the twin fails, with {expected.error}")
        if outcome.error and outcome.error.startswith("XX") and outcome != expected:
            return Fault("an internal error", outcome.error)
        if outcome.tag != expected.tag:
            return Fault("the results differ", f"{outcome.tag}, but the twin has {expected.tag}")
        self.successes += not outcome.error

        ours, theirs = self.managed.contents(), self.twin.contents()
        if theirs and not ours:
            return Fault("only the twin succeeds", "the table cannot be read")
        if ours and not theirs:
            raise Diverged("only the twin fails")
        if ours and theirs and ours.rows != theirs.rows:
            extra, missing = ours.rows - theirs.rows, theirs.rows - ours.rows
            return Fault("the rows differ", f"{extra.total()} too many, {missing.total()} too few")
        if ours and theirs and ours.ids[None] > theirs.ids[None]:
            return Fault("the rows differ", "one has no id")
        wrong = self.ids.see(statement, ours, self.managed.is_in_transaction)
        return Fault("a used id", wrong) if wrong else None
