"""Finds the faults in a history.

A client may choose any id, also one that is being generated for somebody else, so an explicit id
is never a fault. It only binds the statements that begin after its own has ended.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from checks.torture.history import NEVER, Event, Nextval, Reading, Reset, Run, Store


def faults(events: Sequence[Event]) -> list[str]:
    """The events are those of one table, between two crashes."""
    stores = [event for event in events if isinstance(event, Store) and event.ids]
    resets = [event for event in events if isinstance(event, Reset)]
    return [
        *_repeats(stores, resets),
        *_falls(events, stores, resets),
        *_disorders(stores),
        *_gaps(events, stores),
    ]


def survivors(events: Sequence[Event], is_clean: bool = False) -> list[Store]:
    """The stores that a persistent counter must still be above after a crash or a clean restart."""
    resets = [event for event in events if isinstance(event, Reset)]
    binding = [
        event
        for event in events
        if isinstance(event, Store) and event.ids and event.withdrawn == NEVER
        if not any(_frees(reset, event) for reset in resets)
    ]
    lasting = sorted((it for it in binding if it.is_committed), key=_highest)[-1:]
    if is_clean:
        # A clean restart forgets nothing, but a crash that follows it may.
        lasting += sorted((it for it in binding if not it.is_committed), key=_highest)[-1:]
    # The calls of `nextval` that may excuse their gaps are not carried over.
    return [replace(it, run=Run.NEVER) for it in lasting]


def excess(rows: Sequence[Store], look: Reading) -> list[str]:
    """For the first look at a volatile counter whose sequence nobody has used since start-up."""
    derived = max([0, *map(_highest, rows)]) + 1
    is_higher = look.next_value > derived
    return [f"the counter was not lowered to {derived}: it is {look.next_value}"] * is_higher


def _highest(store: Store) -> int:
    return max(id.value for id in store.ids)


def _generated(store: Store) -> list[int]:
    return [id.value for id in store.ids if id.is_generated]


def _frees(reset: Reset, store: Store) -> bool:
    """Whether the reset may have put the store's ids on offer again."""
    is_there = store.is_kept and store.is_committed and not reset.removes_rows
    return store.began < (reset.committed if store.is_hearsay else reset.ended) and not is_there


def _is_freed(store: Store, later: Event, resets: list[Reset]) -> bool:
    if store.withdrawn < later.ended:
        return True
    return any(reset.began < later.ended and _frees(reset, store) for reset in resets)


def _repeats(stores: list[Store], resets: list[Reset]) -> Iterator[str]:
    holders: dict[int, list[Store]] = defaultdict(list)
    for store in stores:
        for value in _generated(store):
            for other in holders[value]:
                could_precede = [
                    (a, b) for a, b in [(other, store), (store, other)] if a.began < b.ended
                ]
                if other is store or not any(_is_freed(a, b, resets) for a, b in could_precede):
                    yield f"{value} was given twice: to {other.sql}, and to {store.sql}"
            holders[value].append(store)


def _falls(events: Sequence[Event], stores: list[Store], resets: list[Reset]) -> Iterator[str]:
    highest_first = sorted(((_highest(it), it) for it in stores), key=lambda pair: -pair[0])
    for event in events:
        if isinstance(event, Reading):
            offered = event.next_value
        elif isinstance(event, Store) and _generated(event):
            offered = min(_generated(event))
        else:
            continue
        for highest, store in highest_first:
            if highest < offered:
                break
            if store.ended < event.began and not _is_freed(store, event, resets):
                yield f"the counter fell behind {highest} of {store.sql}: {event.sql} got {offered}"
                break


def _disorders(stores: list[Store]) -> Iterator[str]:
    for store in stores:
        highest, seen = 0, set()
        for id in store.ids:
            if id.is_generated and (id.value <= highest or id.value in seen):
                own = id.value if id.value in seen else highest
                yield f"{id.value} was generated after the statement's own {own}: {store.sql}"
                break
            seen.add(id.value)
            if id.is_generated or not store.is_upsert:
                highest = max(highest, id.value)


def _gaps(events: Sequence[Event], stores: list[Store]) -> Iterator[str]:
    draws = [event for event in events if isinstance(event, Nextval)]
    for store in stores:
        values = [id.value for id in store.ids]
        if store.run is Run.NEVER or all(b - a == store.increment for a, b in pairwise(values)):
            continue
        meets_nextval = any(it.began < store.ended and store.began < it.ended for it in draws)
        if store.run is Run.ALWAYS or not meets_nextval:
            yield f"not consecutive: {store.sql} got {values}"
