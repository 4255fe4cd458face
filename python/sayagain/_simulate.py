"""Both parties and the channel, in memory."""

import json
from collections.abc import Callable, Collection, Mapping
from typing import Any, SupportsIndex

from . import _native, _scheme
from ._errors import native_failures
from ._keywords import EXPERIMENT, arguments
from ._protocol import Original, Protocol, Role, Side, originals
from ._reports import Run, run_of
from ._scheme import Scheme

Noise = Callable[[int, Role, int], SupportsIndex]
"""An adversary: it takes the round, the speaker and the symbol said, and returns the symbol heard.

An object that is one may also have `begin(epsilon, symbol_bits, seed)`, which is called before each run;
`both_listen(round)`, which returns what Alice and Bob then hear; and `both_speak(round, alice, bob)`.
"""

_OF_BUILT_IN_NOISE = ("strategy", "budget", "burst_length", "pattern")


def simulate(
    alice: Protocol | None = None,
    bob: Protocol | None = None,
    *,
    rounds: int | None = None,
    symbol_bits: int | None = None,
    order: tuple[int, int] | None = None,
    epsilon: float | None = None,
    scheme: str | Scheme | None = None,
    noise: str | Noise | None = None,
    channel: str | None = None,
    seed: int | None = None,
    replay: bool = True,
    plot_from: int | None = None,
    **keywords: Any,
) -> Run:
    """Runs one session in memory, as `sayagain sim` does, and compares it with a run without noise.

    A session that noise defeats is a result, and no exception: look at `verified` and `error`.

    Args:
        alice, bob: The parties' protocols, or `None` for the built-in one. The run works on deep copies,
            which it returns as `run.alice` and `run.bob`.
        rounds: The length of the conversation. The default is 50,000, or no limit with `speaker()`.
        symbol_bits: The width of a symbol, 1 to 32. The default is 8.
        order: The lengths of Alice's turns and Bob's. The default is (1, 1), unless the protocols have
            `speaker()`.
        epsilon: The noise level that the parties prepare for, and that built-in noise has. The default
            is 0.001.
        scheme: The name of a built-in scheme, or a `Scheme`.
        noise: "none", "random", "oblivious" or "adaptive", or a `Noise`.
        channel: "errors", "erasure" or "feedback".
        seed: Makes the run repeatable.
        replay: Whether to keep the record that the replay page needs, which can take a few megabytes.
        plot_from: The round near which the replay page of a long run starts.
        keywords: Any other flag of `sayagain sim` that sets up the experiment, such as `strategy` or `block`.
    """
    name, design = _scheme.split(scheme)
    keywords |= {"rounds": rounds, "symbol_bits": symbol_bits, "epsilon": epsilon, "channel": channel}
    keywords |= {"seed": seed, "scheme": name, "noise": noise_flag(noise, given(keywords))}
    if plot_from is not None and not 0 <= plot_from < 2**64:
        raise ValueError(f"plot_from is a round, counted from 0, and cannot be {plot_from}")
    protocols = originals(alice, bob, order, "workload" in given(keywords))
    with native_failures():
        trial = _native.Trial.of_sim(arguments("simulate", keywords, EXPERIMENT), design)
    adversary = noise if callable(noise) else None
    return run_of(*run_trial(trial, trial.seeds[0], protocols, adversary, replay, plot_from))


def given(keywords: Mapping[str, Any]) -> list[str]:
    return [name for name, value in keywords.items() if value is not None]


def noise_flag(noise: str | Noise | None, others: Collection[str]) -> str | None:
    """The value for the flag. Noise of the user's own takes the place of no noise."""
    if not callable(noise):
        return noise
    if isinstance(noise, type):
        raise TypeError(f"noise is a function or an object, and not a class; pass {noise.__name__}(...)")
    for name in _OF_BUILT_IN_NOISE:
        if name in others:
            raise ValueError(f"`{name}` is for the built-in noise, and not for noise of your own")
    return "none"


def run_trial(
    trial: _native.Trial,
    seed: int,
    protocols: list[Original | None],
    noise: Noise | None,
    replay: bool = False,
    plot_from: int | None = None,
) -> tuple[dict[str, Any], list[Any], _native.Replay | None]:
    """One run: its report, the protocols in their final state, and its record."""
    sides: list[Side | None] = []

    def make_sides() -> list[Side | None]:
        sides[:] = [each.side(trial.rounds, trial.symbol_bits) if each else None for each in protocols]
        return sides

    with native_failures():
        text, record = trial.run(seed, make_sides, noise, bool(replay), plot_from)
    return json.loads(text), [side and side.protocol for side in sides], record
