import pytest

from checks.torture.checker import excess, faults, survivors
from checks.torture.history import Id, Nextval, Reading, Reset, Run, Store
from checks.torture.rounds import Ending, Plan, torture
from checks.torture.tables import TABLES


def test_a_few_crashes_a_restart_and_a_promotion(postgres):
    plan = Plan(seed=1, crashes=6, promote_every=4, restart_every=5)
    rounds = list(torture(postgres, list(TABLES.values()), plan))
    assert [fault for it in rounds for fault in it.faults] == []
    assert [it.ending for it in rounds[3:5]] == [Ending.PROMOTION, Ending.RESTART]
    assert any(store.is_committed for store in rounds[-1].stores + rounds[-2].stores)


def generates(began, ended, *values, **options):
    return Store("t", "insert", began, ended, [Id(value) for value in values], **options)


def chooses(began, ended, value, **options):
    return Store("t", "insert", began, ended, [Id(value, is_generated=False)], **options)


def truncates(began, ended):
    return Reset("t", "TRUNCATE", began, ended, removes_rows=True)


def sets(began, ended):
    return Reset("t", "set_next_value", began, ended)


def draws(began, ended, value):
    return Nextval("t", "nextval", began, ended, [Id(value)])


KEPT = {"is_kept": True, "is_committed": True}
HOLDER = {"run": Run.UNLESS_NEXTVAL}


@pytest.mark.once
@pytest.mark.parametrize(
    ("events", "fault"),
    [
        ([generates(1, 3, 7), draws(2, 4, 7)], "given twice"),
        ([truncates(1, 2), generates(3, 5, 7), generates(4, 6, 7)], "given twice"),
        ([chooses(1, 2, 7), generates(3, 4, 7)], "fell behind 7"),
        ([chooses(1, 2, 7), generates(3, 4, 5)], "fell behind 7"),
        ([chooses(1, 2, 7), Reading("t", "look", 3, 4, 7)], "fell behind 7"),
        ([chooses(1, 2, 7), generates(3, 4, 7), truncates(5, 6)], "fell behind 7"),
        ([chooses(1, 2, 7, **KEPT), sets(3, 4), generates(5, 6, 7)], "fell behind 7"),
        ([chooses(1, 2, 7, withdrawn=5), generates(3, 4, 7)], "fell behind 7"),
        (
            [generates(1, 2, 3, **KEPT), chooses(3, 4, 500, withdrawn=5), generates(6, 7, 1)],
            "fell behind 3",
        ),
        ([Store("t", "insert", 1, 2, [Id(7, is_generated=False), Id(7)])], "statement's own 7"),
        ([generates(1, 2, 1, 3, **HOLDER), draws(3, 4, 4)], "not consecutive"),
        ([generates(1, 4, 1, 3, run=Run.ALWAYS), draws(2, 3, 2)], "not consecutive"),
    ],
)
def test_the_checker_finds(events, fault):
    [found] = faults(events)
    assert fault in found


@pytest.mark.once
@pytest.mark.parametrize(
    "events",
    [
        [generates(1, 2, 7), chooses(3, 4, 7)],
        [generates(1, 4, 7), chooses(2, 3, 7)],
        [chooses(1, 3, 7), generates(2, 4, 7)],
        [chooses(1, 2, 7, withdrawn=4), generates(3, 5, 7)],
        [generates(1, 2, 7, **KEPT), truncates(3, 4), generates(5, 6, 7)],
        [generates(1, 2, 7, is_committed=True), sets(3, 4), generates(5, 6, 7)],
        [generates(1, 4, 1, 3, **HOLDER), draws(2, 3, 2)],
        [generates(1, 2, 1, 4, run=Run.ALWAYS, increment=3)],
    ],
)
def test_the_checker_allows(events):
    assert faults(events) == []


@pytest.mark.once
def test_only_a_committed_id_that_no_reset_has_freed_binds_after_a_crash():
    freed, binding = generates(1, 2, 9, is_committed=True), generates(5, 6, 1, is_committed=True)
    assert survivors([freed, truncates(3, 4), binding, generates(7, 8, 2)]) == [binding]


@pytest.mark.once
def test_an_id_that_was_not_committed_binds_after_a_clean_restart():
    committed, drawn = generates(1, 2, 1, is_committed=True), draws(3, 4, 2)
    events = [committed, drawn, chooses(5, 6, 9, withdrawn=7)]
    assert survivors(events, is_clean=True) == [committed, drawn]


@pytest.mark.once
@pytest.mark.parametrize(
    ("ids", "next_value", "is_too_high"),
    [([], 1, False), ([-5], 1, False), ([7, 3], 8, False), ([7, 3], 9, True), ([], 33, True)],
)
def test_the_first_look_lowers_a_volatile_counter(ids, next_value, is_too_high):
    rows = [chooses(1, 2, value) for value in ids]
    assert bool(excess(rows, Reading("t", "look", 3, 4, next_value))) == is_too_high
