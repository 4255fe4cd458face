"""A protocol that holds functions or methods ends in the state without noise, or is refused."""

import functools
import hashlib
import math
import random
import re
import weakref
from collections import defaultdict, deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import pytest
from protocols import Diary, Walk, converse

from sayagain import simulate


class Slotted:
    __slots__ = ("note", "unset")

    def __init__(self, note: object) -> None:
        self.note = note


class Noter(Walk):
    """It adds to `seen` through a bound method, which it keeps in a container."""

    def __init__(self, pack: Callable[[Any], Any], unpack: Callable[[Any], Any]) -> None:
        super().__init__()
        self.seen: list[int] = []
        self.packed, self.unpack = pack(self.seen.append), unpack

    def hear(self, symbol: int) -> None:
        super().hear(symbol)
        self.unpack(self.packed)(symbol)


@pytest.mark.parametrize(
    ("pack", "unpack"),
    [
        (lambda note: note, lambda packed: packed),
        (lambda note: {"on": [deque([note])]}, lambda packed: packed["on"][0][0]),
        (lambda note: (SimpleNamespace(note=note),), lambda packed: packed[0].note),
        (Slotted, lambda packed: packed.note),
        (lambda note: [note].__getitem__, lambda packed: packed(0)),
    ],
)
def test_a_built_in_method_is_bound_to_the_copy(pack: Any, unpack: Any) -> None:
    alice = Noter(pack, unpack)
    run = simulate(alice, Walk(), rounds=2000, epsilon=3e-3, seed=1)
    assert run.verified and run.rollbacks > 0 and alice.seen == []
    assert run.alice.seen == converse(Diary(), Walk(), 2000)[0]["heard"]


def test_an_object_that_only_its_method_holds_is_copied() -> None:
    class Drawing(Walk):
        def __init__(self) -> None:
            super().__init__()
            digest = hashlib.sha256()
            self.draw, self.update, self.digest = random.Random(1).getrandbits, digest.update, digest.digest

        def hear(self, symbol: int) -> None:
            self.update(bytes([symbol]))
            super().hear(self.draw(8) ^ self.digest()[0])

    run = simulate(Drawing(), Walk(), rounds=2000, epsilon=3e-3, seed=1)
    assert run.verified and run.alice.state == converse(Drawing(), Walk(), 2000)[0]["state"]


def counter() -> Callable[[], None]:
    count = 0

    def step() -> None:
        nonlocal count
        count += 1

    return step


def holding(own: list[int]) -> Callable[[], None]:
    return lambda: own.append(1)


def disguised(function: Any) -> Any:
    return functools.wraps(function)(lambda *arguments: function(*arguments))


@pytest.mark.parametrize(
    "tie",
    [
        lambda walk: lambda: walk.rounds,
        lambda walk: {"deep": [(1, (lambda: walk.rounds,))]},
        lambda walk: lambda seen=walk.seen: seen,
        lambda walk: lambda *, seen=(walk.seen,): seen,
        lambda walk: holding([]),
        lambda walk: functools.lru_cache(holding([])),
        lambda walk: defaultdict(lambda: walk.rounds),
        lambda walk: (walk.seen.append,),
        lambda walk: functools.partial(walk.seen.append, 1),
        lambda walk: functools.lru_cache(walk.hear),
        lambda walk: disguised(walk.hear),
        lambda walk: counter(),
        weakref.ref,
        lambda walk: weakref.proxy(walk.part),
    ],
)
def test_what_would_be_shared_with_a_copy_is_refused(tie: Any) -> None:
    walk: Any = Walk()
    walk.seen, walk.part = [], Walk()
    walk.tie = tie(walk)
    with pytest.raises(TypeError, match=r"Walk cannot be deep-copied \(it holds .*save\(\) and load\(\)"):
        simulate(walk, Walk())


def test_a_closure_that_is_made_during_the_run_is_refused() -> None:
    class Late(Walk):
        def hear(self, symbol: int) -> None:
            super().hear(symbol)
            self.next = lambda: self.rounds

    with pytest.raises(TypeError, match="would share a Late"):
        simulate(Late(), Walk(), seed=1)


def test_with_save_and_load_a_closure_works_on_the_object_itself() -> None:
    alice: Any = Diary()
    alice.count = lambda: len(alice.heard)
    run = simulate(alice, Walk(), rounds=2000, seed=1)
    assert run.verified and run.alice is alice and alice.count() == 1000


def test_functions_without_state_are_let_through() -> None:
    walk: Any = Walk()
    table, pattern = (1, (2, "three")), re.compile("a")
    walk.tools = [math.sin, len, "".join, dict.fromkeys, converse, walk.hear, defaultdict(lambda: 0)]
    walk.tools += [lambda: (table, pattern, math), pattern.match, functools.partial(max, 1), random.choice]
    assert simulate(walk, Walk(), rounds=1000, seed=1).ok
