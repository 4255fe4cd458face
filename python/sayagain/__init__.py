"""Keeps a two-party conversation correct over a link that corrupts symbols, at a rate close to 1.

`simulate` and `sweep` run experiments in memory. `alice` and `bob` run one party over TCP or a serial
port, and `Stream` is a reliable file object on such a link. Their keywords are the flags of the
commands, with underscores. The manual's page `docs/python.md` has an example of each.
"""

from ._errors import Divergence, Error, WriteTimeout
from ._native import VERSION, Listener, Randomness, Transcript
from ._party import alice, bob, keygen
from ._protocol import Protocol, Role, check_determinism
from ._reports import Report, Run
from ._scheme import Exchange, Listen, Phase, Phases, Received, Say, Scheme, Setup, Talk
from ._simulate import Noise, simulate
from ._stream import Stream
from ._sweep import sweep

__version__ = VERSION

__all__ = [
    "Divergence",
    "Error",
    "Exchange",
    "Listen",
    "Listener",
    "Noise",
    "Phase",
    "Phases",
    "Protocol",
    "Randomness",
    "Received",
    "Report",
    "Role",
    "Run",
    "Say",
    "Scheme",
    "Setup",
    "Stream",
    "Talk",
    "Transcript",
    "WriteTimeout",
    "alice",
    "bob",
    "check_determinism",
    "keygen",
    "simulate",
    "sweep",
]
