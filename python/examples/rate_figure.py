"""Draws the rate against the noise level: python rate_figure.py rates.png

The paper proves a rate of 1 - O(√ε) for its Algorithm 3. The dashed lines are 1 - c√ε, with c fitted to the
points. The protocol and the adversary are both written here. It needs pandas and matplotlib.
"""

import argparse
import random

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import sayagain

EPSILONS = [1e-2, 3e-3, 1e-3, 3e-4, 1e-4]
SCHEMES = {"mend": "mend (sayagain's own scheme)", "keyed": "keyed (the paper's Algorithm 3)"}


class PointerChase:
    """Each party has a private table. A symbol is the entry that all earlier symbols have led to."""

    def __init__(self, seed: int) -> None:
        self.table = random.Random(seed).randbytes(4093)
        self.position = 0

    def speak(self) -> int:
        symbol = self.table[self.position % len(self.table)]
        self.hear(symbol)
        return symbol

    def hear(self, symbol: int) -> None:
        self.position = (self.position * 257 + symbol + 1) % (2**61 - 1)


class Saver:
    """Earns ε corruptions a round. Whenever it has saved three, it spends them on Bob's next symbols."""

    def begin(self, epsilon: float, symbol_bits: int, seed: int) -> None:
        self.epsilon, self.symbols, self.coins = epsilon, 2**symbol_bits, random.Random(seed)
        self.spent = self.due = 0

    def __call__(self, round: int, speaker: str, symbol: int) -> int:
        if self.due == 0 and self.epsilon * round - self.spent >= 3:
            self.due = 3
        if self.due == 0 or speaker != "bob":
            return symbol
        self.due, self.spent = self.due - 1, self.spent + 1
        return symbol ^ self.coins.randrange(1, self.symbols)


def measure(rounds: int, runs: int) -> pd.DataFrame:
    alice, bob = PointerChase(1), PointerChase(2)
    rows = sayagain.sweep(
        alice, bob, schemes=SCHEMES, epsilons=EPSILONS, noise=Saver(), rounds=rounds, runs=runs, seed=1
    )
    return pd.DataFrame(rows)


def draw(table: pd.DataFrame, path: str) -> None:
    figure, (rate_axes, loss_axes) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    smooth = np.geomspace(min(EPSILONS), max(EPSILONS))
    for color, (scheme, label) in zip(("C0", "C1"), SCHEMES.items(), strict=True):
        rates = table[table.ok & (table.scheme == scheme)].groupby("epsilon").rate.mean()
        epsilons, losses = rates.index.to_numpy(), 1 - rates.to_numpy()
        # The least-squares fit of c in log space.
        c = np.exp(np.mean(np.log(losses / np.sqrt(epsilons))))
        rate_axes.semilogx(epsilons, 1 - losses, "o", color=color, label=label)
        rate_axes.semilogx(smooth, 1 - c * np.sqrt(smooth), "--", color=color, label=f"fit: 1 - {c:.1f}√ε")
        loss_axes.loglog(epsilons, losses, "o", smooth, c * np.sqrt(smooth), "--", color=color)
    rate_axes.set(xlabel="noise level ε", ylabel="rate")
    loss_axes.set(xlabel="noise level ε", ylabel="1 - rate")
    rate_axes.legend()
    figure.suptitle(
        f"A pointer chase of {table.rounds[0]:,} bytes against an adversary that strikes in threes "
        f"({table.ok.sum()} of {len(table)} runs correct)"
    )
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="where to put the picture")
    parser.add_argument("--rounds", type=int, default=300_000)
    parser.add_argument("--runs", type=int, default=2)
    flags = parser.parse_args()
    draw(measure(flags.rounds, flags.runs), flags.path)


if __name__ == "__main__":
    main()
