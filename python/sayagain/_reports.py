"""What a session or a simulated run leaves behind."""

import html
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from . import _native
from ._keywords import reword
from ._protocol import Role

# The page is a document with its own styles and keys, and the sandbox keeps it away from the notebook's.
_FRAME = '<iframe sandbox="allow-scripts" title="Replay" style="{style}" srcdoc="{page}"></iframe>'
_FRAME_STYLE = "width: 100%; height: 820px; border: 1px solid #8884"


@dataclass(frozen=True)
class Report:
    """How one party's session went. The fields are those that `alice --json` prints."""

    role: Role
    ok: bool
    verified: bool
    """Whether the peer vouches for the outcome, which is then the one without noise."""
    error: str | None
    scheme: str | None
    symbol_bits: int
    block: int
    protocol_rounds: int
    channel_rounds: int
    rate: float
    """The share of the channel's rounds that carried the conversation. It is 0 after a failure."""
    wire_bytes: int
    budget: int
    rollbacks: int
    digest: str | None
    seconds: float
    error_kind: str | None = None
    bytes_sent: int | None = None
    """This and the next four are only for a stream or files on a line."""
    bytes_received: int | None = None
    bytes_resumed: int | None = None
    packets_repaired: int | None = None
    packets_resent: int | None = None
    protocol: Any = field(default=None, repr=False, compare=False)
    """The party's Python protocol in its final state. Trust that only if the report is `verified`."""


def report_of(json: Mapping[str, Any], protocol: object = None) -> Report:
    known = {each.name: json[each.name] for each in fields(Report) if each.name in json}
    known["error"] = json["error"] and reword(json["error"])
    return Report(**known, protocol=protocol)


class Page:
    """A run's replay page, which is made only when it is asked for. It is pickled as its text."""

    def __init__(self, replay: _native.Replay) -> None:
        self._replay = replay

    def __str__(self) -> str:
        return re.sub(r"--seed (\d+) --plot-from ROUND", r"seed=\1, plot_from=ROUND", self._replay.page())

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


@dataclass(frozen=True)
class Run:
    """How a simulated session went. In a notebook it shows its replay page."""

    ok: bool
    """Whether both parties finished, and with the correct outcome."""
    verified: bool
    """Whether both parties have verified the outcome."""
    correct: bool
    """Whether the outcome is that of the same conversation without noise."""
    rate: float
    """`protocol_rounds` over `channel_rounds`. It is 0 after a failure."""
    scheme: str | None
    seed: int
    """Pass it to `simulate` to have the same run again."""
    protocol_rounds: int
    channel_rounds: int
    corruptions: int
    rollbacks: int
    """How often Alice went back."""
    error: str | None
    """Why the run is not `ok`."""
    line_seconds: float | None = field(repr=False)
    """With `wire="line"`, how long the run would have taken."""
    goodput: float | None = field(repr=False)
    """With `baud`, the share of the line's capacity that carried data."""
    reports: tuple[Report, Report] = field(repr=False, compare=False)
    """Alice's report and Bob's."""
    channel: Mapping[str, Any] = field(repr=False, compare=False)
    """The channel's report, with the fields that `proxy --json` prints."""
    _page: Page | str | None = field(repr=False, compare=False)

    @property
    def alice(self) -> Any:
        """Alice's protocol in its final state, or `None` for a built-in one. Trust it only if `verified`."""
        return self.reports[0].protocol

    @property
    def bob(self) -> Any:
        """The same for Bob."""
        return self.reports[1].protocol

    def replay_page(self) -> str:
        """The replay page, as one HTML document. It holds what was said."""
        if self._page is None:
            raise ValueError('a run with replay=False or wire="line" has no replay page')
        return str(self._page)

    def save_replay(self, path: str | os.PathLike[str]) -> None:
        """Writes the replay page to a file, which a browser can open."""
        Path(path).write_text(self.replay_page(), encoding="utf-8")

    def _repr_html_(self) -> str | None:
        if self._page is None:
            return None
        return _FRAME.format(style=_FRAME_STYLE, page=html.escape(self.replay_page()))


def run_of(json: Mapping[str, Any], protocols: list[Any], replay: _native.Replay | None) -> Run:
    alice, bob = report_of(json["alice"], protocols[0]), report_of(json["bob"], protocols[1])
    return Run(
        ok=json["ok"],
        verified=alice.verified and bob.verified,
        correct=json["correct"],
        rate=json["rate"],
        scheme=alice.scheme,
        seed=json["seed"],
        protocol_rounds=alice.protocol_rounds,
        channel_rounds=json["channel"]["channel_rounds"],
        corruptions=json["channel"]["corruptions"],
        rollbacks=alice.rollbacks,
        error=json["error"] and reword(json["error"]),
        line_seconds=json.get("line_seconds"),
        goodput=json.get("goodput"),
        reports=(alice, bob),
        channel=json["channel"],
        _page=replay and Page(replay),
    )
