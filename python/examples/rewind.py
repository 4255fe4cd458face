"""A coding scheme of one's own, beside the built-in `mend`: python rewind.py

The parties talk for a block, and then exchange checks. A party whose check fails drops the block. If the
parties differed before it too, the one with the longer transcript drops one more.
"""

import itertools
import math
import statistics

import sayagain
from sayagain import Exchange, Phases, Setup, Talk, Transcript


def rewind(setup: Setup, transcript: Transcript) -> Phases:
    if setup.symbol_bits < 8:
        raise ValueError("rewind needs symbols of at least 8 bits")
    # The checks cost 6/r of the rounds, and the errors εr. The sum is least at r = √(6/ε).
    block = setup.block or round(math.sqrt(6 / max(setup.epsilon, 1e-6)))
    # Blocks of an even length keep parties that are out of step from speaking at once.
    block += block % 2

    for salt in itertools.count():
        yield Talk(block)
        rounds = transcript.rounds
        now, before = transcript.hash(rounds, salt) % 256, transcript.hash(rounds - block, salt) % 256
        blocks = rounds // block % 256
        received = yield Exchange([now, before, blocks])

        peer_now, peer_before, peer_blocks = (symbol or 0 for symbol in received.heard)
        if peer_now != now:
            is_behind = (blocks - peer_blocks) % 256 >= 128
            dropped = 1 if peer_before == before or is_behind else 2
            transcript.cut(rounds - dropped * block)
    return None


def main() -> None:
    rows = sayagain.sweep(schemes=["mend", rewind], epsilons=[1e-2, 1e-3], rounds=50_000, seed=1)
    for (scheme, epsilon), group in itertools.groupby(rows, lambda row: (row["scheme"], row["epsilon"])):
        rate = statistics.mean(row["rate"] for row in group)
        print(f"{scheme:<7} epsilon {epsilon:<6} rate {rate:.3f}")


if __name__ == "__main__":
    main()
