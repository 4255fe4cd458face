from collections.abc import Callable, Sequence
from os import PathLike
from typing import SupportsIndex, final

from typing_extensions import Self

from ._protocol import Role, Side
from ._scheme import Design

__all__ = [
    "DEFAULT_TIMEOUT",
    "VERSION",
    "Failure",
    "Listener",
    "Randomness",
    "Replay",
    "Stream",
    "Transcript",
    "Trial",
    "check_determinism",
    "default_rounds",
    "flags",
    "keygen",
    "run_party",
]

DEFAULT_TIMEOUT: float
VERSION: str

class Failure(Exception): ...

@final
class Listener:
    """A TCP port that is open before a party waits on it, so that its address can be passed on."""

    def __new__(cls, address: str) -> Self: ...
    @property
    def address(self) -> str:
        """The address as `host:port`, which `connect` takes."""

    @property
    def port(self) -> int:
        """The number of the port."""

    def close(self) -> None:
        """Closes the port, once no party is using it."""

    def __enter__(self) -> Self: ...
    def __exit__(self, *_exception: object) -> None: ...

@final
class Randomness:
    """An endless table of secret random words."""

    def word(self, index: int) -> int:
        """The 64-bit word at this index. Asking again gives the same word."""

@final
class Transcript:
    """What one party believes was said. It works only while the scheme that it was given to is running."""

    @property
    def rounds(self) -> int:
        """The length."""

    @property
    def oldest(self) -> int:
        """The first round that can still be read or cut."""

    def symbols(self, start: int, stop: int) -> list[int]:
        """The symbols from round `start` up to, but not including, round `stop`."""

    def hash(self, rounds: int, salt: int) -> int:
        """A keyed 64-bit hash of the first `rounds` rounds."""

    def cut(self, rounds: int) -> None:
        """Keeps only the first `rounds` rounds, and takes the protocol back there."""

    def speaker(self) -> Role:
        """Who speaks in the conversation's next round."""

    def speak(self) -> int:
        """Adds this party's next symbol, and returns it. Nothing is sent."""

    def hear(self, symbol: SupportsIndex) -> None:
        """Adds a symbol as the peer's next."""

@final
class Replay:
    def page(self) -> str: ...

@final
class Trial:
    @staticmethod
    def of_sim(arguments: Sequence[str], scheme: Design | None) -> Trial: ...
    @staticmethod
    def of_sweep(
        arguments: Sequence[str], schemes: Sequence[tuple[int, Design]]
    ) -> tuple[list[Trial], list[str]]: ...
    @property
    def seeds(self) -> list[int]: ...
    @property
    def rounds(self) -> int | None: ...
    @property
    def symbol_bits(self) -> int: ...
    def cancel(self) -> None: ...
    def run(
        self,
        seed: int,
        make_sides: Callable[[], Sequence[Side | None]],
        noise: object,
        wants_replay: bool,
        replay_from: int | None,
    ) -> tuple[str, Replay | None]: ...

@final
class Stream:
    def __new__(
        cls,
        role: Role,
        arguments: Sequence[str],
        listener: Listener | None,
        sends: bool,
        receives: bool,
        is_raw: bool,
    ) -> Self: ...
    @property
    def has_opened(self) -> bool: ...
    @property
    def in_waiting(self) -> int: ...
    @property
    def has_all(self) -> bool: ...
    @property
    def has_gap(self) -> bool: ...
    @property
    def has_refused(self) -> bool: ...
    @property
    def written(self) -> int: ...
    def report(self) -> str | None: ...
    def read(self, least: int, most: int, is_line: bool, is_whole: bool, timeout: float | None) -> bytes: ...
    def write(self, data: bytes, timeout: float | None) -> int: ...
    def flush(self, timeout: float | None) -> bool: ...
    def shutdown(self) -> None: ...
    def close(self, refuses_more: bool, patience: float, patience_with_sender: float) -> bool: ...
    def abort(self) -> None: ...

def check_determinism(alice: Side, bob: Side) -> tuple[Role | None, int, str] | None: ...
def default_rounds() -> int: ...
def flags(of_party: bool) -> list[tuple[str, bool, list[str]]]: ...
def keygen(path: str | PathLike[str]) -> None: ...
def run_party(
    role: Role,
    arguments: Sequence[str],
    scheme: Design | None,
    listener: Listener | None,
    make_side: Callable[[int | None, int], Side] | None,
) -> tuple[str, BaseException | None]: ...
