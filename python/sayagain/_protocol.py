"""Protocols that are written in Python: their snapshots, their speaking order and their check."""

import operator
import time
import typing
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal, SupportsIndex

from . import _native
from ._copying import deep_copy
from ._errors import Divergence, native_failures
from ._keywords import EXPERIMENT, arguments

Role = Literal["alice", "bob"]
"""One of the two parties."""

# One party's deep copies draw a warning once they have taken this many seconds, and this share of the time.
_SLOW_COPIES = (2.0, 0.3)


class Protocol(typing.Protocol):
    """One party's side of a conversation, written as if there were no noise. There is no need to inherit.

    What it says must depend only on its input and on what was said so far. It may also have:

    - `speaker()`, which returns "alice" or "bob", or `None` once the conversation is over. It is
      called once before each round, and once after the last.
    - `save()` and `load(snapshot)`, which then take the place of deep copies. `load` only ever goes back
      to a state that led to the present one, and may be given the same snapshot more than once.
    """

    def speak(self) -> SupportsIndex:
        """Returns this party's next symbol."""

    def hear(self, symbol: int, /) -> object:
        """Takes in the peer's next symbol. An exception that noise has caused is undone with the noise."""


def _has(protocol: object, *methods: str) -> bool:
    return all(callable(getattr(protocol, method, None)) for method in methods)


@dataclass
class Side:
    """A protocol for the length of one run. The native module reads these attributes."""

    protocol: Any
    rounds: int | None
    order: tuple[int, int] | None
    """The length of each party's turn, unless the protocol names the speakers."""
    symbol_bits: int
    is_stand_in: bool
    """Whether it takes the shape of a conversation that the commands have, so that it can face one."""
    is_copied: bool
    _start: float = field(default_factory=time.monotonic)
    _copying: float = 0.0

    def save(self) -> object:
        return self._copy(self.protocol) if self.is_copied else self.protocol.save()

    def load(self, snapshot: object) -> object:
        """Returns the object to go on with."""
        if self.is_copied:
            self.protocol = self._copy(snapshot)
        else:
            self.protocol.load(snapshot)
        return self.protocol

    def _copy(self, state: object) -> object:
        before = time.monotonic()
        copied = deep_copy(state)
        after = time.monotonic()
        self._copying += after - before
        seconds, share = _SLOW_COPIES
        if self._copying > max(seconds, share * (after - self._start)):
            self._copying = -float("inf")
            name = type(state).__name__
            advice = f"deep copies of {name} take much of this run's time; give it save() and load()"
            warnings.warn(advice, RuntimeWarning, stacklevel=1)
        return copied


class Original:
    """The object that the caller passed. Each run gets a deep copy, so that it stays as it is.

    One that cannot be copied, and has `save` and `load`, is itself run, and rewound before each run.
    """

    def __init__(self, protocol: Any, order: tuple[int, int] | None, is_stand_in: bool = False) -> None:
        if isinstance(protocol, type):
            raise TypeError(f"a protocol is an object and not a class; pass {protocol.__name__}(...)")
        if not _has(protocol, "speak", "hear"):
            raise TypeError(f"a protocol needs the methods speak() and hear(), which {protocol!r} lacks")
        if order is not None and is_stand_in:
            raise ValueError(
                "`order` needs two protocols of your own; a built-in workload or a program has its own"
            )
        self.protocol = protocol
        self.is_stand_in = is_stand_in
        self.order = _checked(order) if order is not None else None if _has(protocol, "speaker") else (1, 1)
        self.is_copied = not _has(protocol, "save", "load")
        if self.is_copied and (_has(protocol, "save") or _has(protocol, "load")):
            name = type(protocol).__name__
            advice = f"{name} has only one of save() and load(), so it is deep-copied and neither is called"
            warnings.warn(advice, RuntimeWarning, stacklevel=1)
        self.is_in_place = False
        try:
            deep_copy(protocol)
        except Exception:
            if self.is_copied:
                raise
            self.is_in_place, self._beginning = True, self.protocol.save()

    def side(self, rounds: int | None, symbol_bits: int) -> Side:
        """The protocol in its first state."""
        self.rewind()
        protocol = self.protocol if self.is_in_place else deep_copy(self.protocol)
        if rounds is None and self.order is not None:
            rounds = _native.default_rounds()
        return Side(protocol, rounds, self.order, symbol_bits, self.is_stand_in, self.is_copied)

    def rewind(self) -> None:
        if self.is_in_place:
            self.protocol.load(self._beginning)


def _checked(order: tuple[int, int]) -> tuple[int, int]:
    try:
        alice, bob = map(operator.index, order)
    except (TypeError, ValueError):
        raise TypeError(f"order must be the lengths of two turns, such as (3, 1), not {order!r}") from None
    if not (0 < alice < 2**32 and 0 < bob < 2**32):
        raise ValueError(f"each turn in order must be 1 to 2**32 - 1 symbols long, not {order!r}")
    return alice, bob


def originals(
    alice: Protocol | None, bob: Protocol | None, order: tuple[int, int] | None, names_workload: bool
) -> list[Original | None]:
    """Both parties' protocols. `None` is the built-in one."""
    if alice is None and bob is None and order is not None:
        raise ValueError("`order` needs protocols of your own; the built-in ones are chosen with `workload`")
    is_stand_in = names_workload or alice is None or bob is None
    first, second = (None if each is None else Original(each, order, is_stand_in) for each in (alice, bob))
    if first and second:
        if alice is bob and first.is_in_place:
            raise ValueError("an object that cannot be copied cannot be both parties; make two")
        if first.order != second.order and not is_stand_in:
            raise TypeError("only one protocol has speaker(); give it to both, or pass `order`")
    return [first, second]


def check_determinism(
    alice: Protocol,
    bob: Protocol,
    *,
    rounds: int | None = None,
    symbol_bits: int | None = None,
    order: tuple[int, int] | None = None,
) -> None:
    """Checks that two protocols can be rolled back, and raises `Divergence` if one cannot.

    It runs them without noise. Then it feeds each nonsense time after time, loads an earlier snapshot
    and compares what it says. That exposes state that a snapshot leaves out, a clock or a random number.
    It looks at the first 2**20 rounds, and sees only what is said. The keywords are as in `simulate`.
    """
    keywords = {"rounds": rounds, "symbol_bits": symbol_bits, "scheme": "none"}
    with native_failures():
        trial = _native.Trial.of_sim(arguments("check_determinism", keywords, EXPERIMENT), None)
    both = [each for each in originals(alice, bob, order, names_workload=False) if each]
    if len(both) < 2:
        raise TypeError("check_determinism() needs two protocols")
    sides = [each.side(trial.rounds, trial.symbol_bits) for each in both]
    try:
        fault = _native.check_determinism(*sides)
    finally:
        for each in both:
            each.rewind()
    if fault is not None:
        role, round, message = fault
        divergence = Divergence(message)
        divergence.role, divergence.round = role, round
        raise divergence
