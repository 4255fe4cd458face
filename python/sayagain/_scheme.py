"""Coding schemes that are written in Python, as generators of phases."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, SupportsIndex

from ._native import Randomness, Transcript
from ._protocol import Role


class Setup(NamedTuple):
    """What a party knows when its scheme starts. Only `role` and `private` differ between the two."""

    role: Role
    symbol_bits: int
    epsilon: float
    """The noise level to prepare for."""
    block: int | None
    """The block length that the user named, for the scheme to use as it sees fit."""
    shared: Randomness
    """Randomness that both parties have, and the channel does not."""
    private: Randomness
    """Randomness that this party alone has."""


class Received(NamedTuple):
    """What the channel has told a party in one phase. It is the value of the `yield` that named the phase."""

    heard: list[int | None]
    """For each round in which it listened, what it heard, or `None` for an erasure."""
    feedback: list[int | None]
    """For each round in which it spoke, what the peer heard. Only a feedback channel tells that."""


@dataclass(frozen=True)
class Talk:
    """This many rounds of the conversation, uncoded. They are added to the transcript."""

    rounds: int


@dataclass(frozen=True)
class Exchange:
    """Alice says her symbols, and then Bob says as many of his. These are this party's."""

    symbols: Iterable[SupportsIndex]


@dataclass(frozen=True)
class Say:
    """This party says these symbols."""

    symbols: Iterable[SupportsIndex]


@dataclass(frozen=True)
class Listen:
    """This party listens for this many rounds."""

    rounds: int


Phase = Talk | Exchange | Say | Listen
"""What a party does in the next 1 to 65,536 rounds."""

Phases = Generator[Phase, Received, object]
"""One party's side of a scheme. It goes on until the session no longer resumes it."""

Scheme = Callable[[Setup, Transcript], Phases]
"""A generator function, which is called once for each party. The parties agree on it by its `__name__`."""


def name_of(function: object) -> str:
    """The name of a function, of the one inside a `functools.partial`, or of an object's class."""
    named = function if hasattr(function, "__name__") else getattr(function, "func", function)
    return str(getattr(named, "__name__", type(named).__name__)).strip("<>")


class Design:
    """A scheme as the native module takes it."""

    def __init__(self, scheme: Scheme) -> None:
        self.name = name_of(scheme)
        self._scheme = scheme

    def start(self, setup: tuple[Any, ...], transcript: Transcript) -> Callable[..., tuple[str, object]]:
        """Returns the function that takes what one party has received, and gives its next phase."""
        phases: Phases | None = None

        def step(heard: list[int | None], feedback: list[int | None]) -> tuple[str, object]:
            nonlocal phases
            try:
                if phases is not None:
                    return self._unpack(phases.send(Received(heard, feedback)))
                phases = self._scheme(Setup(*setup), transcript)
                if not isinstance(phases, Generator):
                    raise TypeError(f"the scheme {self.name} must be a generator, but returned {phases!r}")
                return self._unpack(next(phases))
            except StopIteration:
                raise RuntimeError(
                    f"the scheme {self.name} returned; it must yield phases for ever"
                ) from None

        return step

    def _unpack(self, phase: object) -> tuple[str, object]:
        match phase:
            case Talk(rounds) | Listen(rounds) if not hasattr(rounds, "__index__") or rounds < 0:
                raise ValueError(f"the scheme {self.name} yielded {phase!r}, which is no number of rounds")
            case Talk(rounds):
                return "talk", rounds
            case Listen(rounds):
                return "listen", rounds
            case Say(symbols):
                return "say", symbols
            case Exchange(symbols):
                return "exchange", symbols
        raise TypeError(f"the scheme {self.name} yielded {phase!r}, and not Talk, Exchange, Say or Listen")


def split(scheme: str | Scheme | None) -> tuple[str | None, Design | None]:
    """The value for the flag, or else the design."""
    return (None, Design(scheme)) if callable(scheme) else (scheme, None)
