"""Protocols for the tests, and what they come to without noise."""

import threading
from typing import Any


class Walk:
    """Each symbol depends on the speaker's secret and on all that was said, so any error derails the rest."""

    def __init__(self, secret: int = 1, bits: int = 8) -> None:
        self.secret, self.bits, self.state, self.rounds = secret, bits, 0, 0

    def speak(self) -> Any:
        symbol = ((self.state + self.secret) * 0x9E3779B97F4A7C15 >> 40) % 2**self.bits
        Walk.hear(self, symbol)
        return symbol

    def hear(self, symbol: int) -> None:
        self.state = (self.state * 6364136223846793005 + symbol + 1) % 2**64
        self.rounds += 1


class FreeWalk(Walk):
    """Who speaks depends on what was said, and it ends after 2,000 rounds."""

    def speaker(self) -> str | None:
        return None if self.rounds == 2000 else "alice" if self.state >> 63 else "bob"


class Tally(FreeWalk):
    """Its `speaker()` changes it, and it is so slow to copy that most rollbacks replay the log."""

    def __init__(self, secret: int = 1) -> None:
        super().__init__(secret)
        self.turn: str | None = None
        self.asked, self.heard_from = 0, {"alice": 0, "bob": 0}
        self.ballast = [[row] for row in range(200)]

    def speaker(self) -> str | None:
        self.turn, self.asked = super().speaker(), self.asked + 1
        return self.turn

    def speak(self) -> Any:
        assert self.asked == self.rounds + 1
        return super().speak()

    def hear(self, symbol: int) -> None:
        assert self.asked == self.rounds + 1
        self.heard_from[str(self.turn)] += 1
        super().hear(symbol)


class Diary(Walk):
    """It keeps all that it has heard, and restores that list by cutting it."""

    def __init__(self, secret: int = 1, bits: int = 8) -> None:
        super().__init__(secret, bits)
        self.heard: list[int] = []

    def hear(self, symbol: int) -> None:
        super().hear(symbol)
        self.heard.append(symbol)

    def save(self) -> tuple[int, int, int]:
        return self.state, self.rounds, len(self.heard)

    def load(self, snapshot: tuple[int, int, int]) -> None:
        self.state, self.rounds, length = snapshot
        assert length <= len(self.heard)
        del self.heard[length:]


class Locked(Diary):
    """It cannot be deep-copied."""

    def __init__(self, secret: int = 1) -> None:
        super().__init__(secret)
        self.lock = threading.Lock()


class Bug(Exception):
    pass


class Buggy(Walk):
    """It raises an exception in round 100 or 101, whatever it hears."""

    def hear(self, symbol: int) -> None:
        if self.rounds >= 100:
            raise Bug("in hear")
        super().hear(symbol)


def converse(alice: Any, bob: Any, rounds: int, order: tuple[int, int] = (1, 1)) -> list[dict[str, Any]]:
    """The attributes of both after a plain loop."""
    for round in range(rounds):
        by_order = "alice" if round % sum(order) < order[0] else "bob"
        speaker, peer_says = (
            each.speaker() if hasattr(each, "speaker") else by_order for each in (alice, bob)
        )
        assert speaker == peer_says
        if speaker == "alice":
            bob.hear(alice.speak())
        elif speaker == "bob":
            alice.hear(bob.speak())
    return [vars(alice), vars(bob)]
