"""Times `simulate` on a hash chain against the same conversation in a bare Python loop.

Run it on a release build: `pip install ./python && python python/benches/speed.py`. Times are CPU time,
the least of three. It exits with 1 if a figure misses its target.
"""

import hashlib
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import sayagain

LENGTHS = (50_000, 200_000, 800_000)
MOST_SLOWDOWN = 5.0
# How much more a message may cost in the longest run than in the shortest.
MOST_GROWTH = 1.5


class Chain:
    """Each message is one byte, and a hash of the speaker's secret and of all that was said before."""

    def __init__(self, secret: bytes) -> None:
        self.secret, self.digest = secret, b""

    def speak(self) -> int:
        symbol = hashlib.sha256(self.secret + self.digest).digest()[0]
        self.hear(symbol)
        return symbol

    def hear(self, symbol: int) -> None:
        self.digest = hashlib.sha256(self.digest + bytes([symbol])).digest()


class SavedChain(Chain):
    def save(self) -> bytes:
        return self.digest

    def load(self, digest: bytes) -> None:
        self.digest = digest


class IntegerChain(Chain):
    """Its hash is one multiplication, so nearly all of the time is the package's."""

    def __init__(self, secret: bytes) -> None:
        self.key, self.digest = secret[0], 0

    def speak(self) -> int:
        symbol = (self.digest >> 8 ^ self.key) & 255
        self.hear(symbol)
        return symbol

    def hear(self, symbol: int) -> None:
        self.digest = (self.digest * 1_000_003 + symbol + 1) & 0xFFFF_FFFF


class LoggedChain(Chain):
    """It also keeps a list of all that was said, so its state grows."""

    def __init__(self, secret: bytes) -> None:
        super().__init__(secret)
        self.log: list[int] = []

    def hear(self, symbol: int) -> None:
        self.digest = hashlib.sha256(self.digest + bytes([symbol])).digest()
        self.log.append(symbol)


class SavedLoggedChain(LoggedChain):
    def save(self) -> tuple[bytes, int]:
        return self.digest, len(self.log)

    def load(self, snapshot: tuple[bytes, int]) -> None:
        self.digest, length = snapshot
        del self.log[length:]


def bare(kind: type[Chain], messages: int) -> object:
    alice, bob = kind(b"alice"), kind(b"bob")
    for _ in range(messages // 2):
        bob.hear(alice.speak())
        alice.hear(bob.speak())
    return alice.digest


def simulated(kind: type[Chain], messages: int) -> Any:
    run = sayagain.simulate(kind(b"alice"), kind(b"bob"), rounds=messages, epsilon=1e-3, seed=1)
    return run.verified and run.alice.digest


def timed(work: Callable[[], object]) -> tuple[float, object]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def slowdown(kind: type[Chain], messages: int) -> float:
    loops, runs = [], []
    for _ in range(3):
        loops.append(timed(partial(bare, kind, messages)))
        runs.append(timed(partial(simulated, kind, messages)))
    (loop, expected), (run, outcome) = min(loops), min(runs)
    assert outcome == expected, "the simulation has another outcome than the loop"
    print(f"{kind.__name__:<17} {messages:>9,} {loop:>8.2f} s {run:>8.2f} s {run / loop:>7.1f}", flush=True)
    return run / loop


def main() -> int:
    print(f"{'protocol':<17} {'messages':>9} {'bare loop':>10} {'simulate':>10} {'ratio':>7}")
    misses = []
    for kind in (Chain, IntegerChain, SavedChain, SavedLoggedChain):
        ratios = [slowdown(kind, messages) for messages in LENGTHS]
        if max(ratios) > MOST_SLOWDOWN or ratios[-1] > MOST_GROWTH * ratios[0]:
            misses.append(kind.__name__)
    # Each rollback has to copy the whole list, so this one has no target.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for messages in LENGTHS[:2]:
            slowdown(LoggedChain, messages)
    print(f"missed the target: {', '.join(misses)}" if misses else "all targets are met")
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
