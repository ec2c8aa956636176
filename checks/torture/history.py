"""What the clients did in one round, on one clock."""

import itertools
import sys
from dataclasses import dataclass, field
from enum import Enum, auto
from threading import Semaphore

NEVER = sys.maxsize

# A client reads it before it sends a statement and after it has the answer. So if one statement
# ended before another began on this clock, it did on the server too.
now = itertools.count(1).__next__


@dataclass(frozen=True)
class Id:
    value: int
    is_generated: bool = True


class Run(Enum):
    """When a statement's ids have to be consecutive."""

    NEVER = auto()
    ALWAYS = auto()
    UNLESS_NEXTVAL = auto()


@dataclass
class Event:
    table: str
    sql: str
    began: int
    ended: int = NEVER


@dataclass
class Store(Event):
    """A statement stored these ids, in this order, or saw them stored."""

    ids: list[Id] = field(default_factory=list)
    run: Run = Run.NEVER
    increment: int = 1
    # An id that `DO UPDATE` stores need not move those that the statement generates later.
    is_upsert: bool = False
    is_committed: bool = False
    # Only TRUNCATE removes its rows, and an update only raises their ids.
    is_kept: bool = False
    # When its transaction sent a COMMIT that may have failed, and so given the ids back.
    withdrawn: int = NEVER
    # It has only read the id, perhaps from a row that another transaction had deleted already.
    is_hearsay: bool = False


@dataclass
class Nextval(Store):
    """It takes no AUTO-INC lock."""


@dataclass
class Reading(Event):
    """A look at the counter."""

    next_value: int = 0


@dataclass
class Reset(Event):
    """`TRUNCATE` or `set_next_value`, in a transaction that may have committed."""

    removes_rows: bool = False
    # When its COMMIT had ended, or the connection.
    committed: int = NEVER


@dataclass
class History:
    events: list[Event] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    # When each COMMIT was sent that then failed.
    failed_commits: list[int] = field(default_factory=list)
    # Released at the end of each transaction.
    progress: Semaphore = field(default_factory=lambda: Semaphore(0))
    # Set just before the server is stopped.
    is_over: bool = False
