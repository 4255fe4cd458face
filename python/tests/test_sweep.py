import subprocess
from typing import Any

import pandas as pd
import pytest
from protocols import Bug, Buggy, Locked, Walk
from rewind import rewind

from sayagain import simulate, sweep


def test_the_rows_are_those_that_the_command_writes(tmp_path: Any) -> None:
    flags = "--schemes=mend,lean --epsilons=1e-2,1e-3 --vary=block=16,default --rounds=3000 --runs=2 --seed=4"
    line = ["sayagain", "sweep", *flags.split(), "--runs-csv", tmp_path / "runs.csv"]
    subprocess.run(line, check=True, capture_output=True)
    expected = pd.read_csv(tmp_path / "runs.csv")
    keywords: dict[str, Any] = {"vary": {"block": [16, None]}, "rounds": 3000, "runs": 2, "seed": 4}
    table = pd.DataFrame(sweep(schemes=["mend", "lean"], epsilons=[1e-2, 1e-3], **keywords))
    assert list(table.columns) == list(expected.columns) and len(table) == 16
    pd.testing.assert_frame_equal(table.dropna(axis=1, how="all"), expected.dropna(axis=1, how="all"))


class Once:
    """It corrupts one round in its life."""

    is_spent = False

    def __call__(self, round: int, speaker: str, symbol: int) -> int:
        if round < 900 or self.is_spent:
            return symbol
        self.is_spent = True
        return symbol ^ 1


def test_protocols_schemes_and_adversaries_in_python_mix_with_built_in_ones() -> None:
    axes: dict[str, Any] = {"schemes": [rewind, "mend"], "vary": {"noise": ["random", Once()]}}
    table = pd.DataFrame(sweep(Walk(1), Walk(2), epsilon=1e-3, rounds=2000, runs=2, **axes))
    assert table.verified.all() and set(table.workload) == {"Walk"} and table.seed.nunique() == 2
    assert list(table.scheme) == ["rewind", "rewind", "mend", "mend"] * 2
    assert list(table[table.noise == "Once"].corruptions) == [1] * 4
    assert table.rate[0] == simulate(Walk(1), Walk(2), scheme=rewind, rounds=2000, seed=table.seed[0]).rate


def test_each_run_starts_from_the_beginning_even_in_place() -> None:
    keywords: dict[str, Any] = {
        "scheme": "mend",
        "epsilon": 1e-3,
        "vary": {"rounds": [1000, 2000]},
        "seed": 1,
    }
    rows = sweep(alice := Locked(1), Locked(2), **keywords)
    assert [row["rate"] for row in rows] == [row["rate"] for row in sweep(Walk(1), Walk(2), **keywords)]
    assert [row["protocol_rounds"] for row in rows] == [1000] * 3 + [2000] * 3 and alice.rounds == 0


def test_a_combination_that_cannot_run_draws_a_warning() -> None:
    with pytest.warns(UserWarning, match='skipped feedback at epsilon=0.001: .*channel="feedback"'):
        rows = sweep(schemes=["feedback", "mend"], epsilon=1e-3, rounds=100, runs=1)
    assert [row["scheme"] for row in rows] == ["mend"]


@pytest.mark.parametrize(
    ("keywords", "error"),
    [
        ({"vary": {"blok": [1]}}, TypeError),
        ({"vary": {"block": 8}}, TypeError),
        ({"schemes": "mend"}, TypeError),
        ({"epsilons": []}, ValueError),
        ({"vary": {"block": ["many"]}}, ValueError),
        ({"runs": 0}, ValueError),
        ({"alice": Buggy(), "scheme": "mend"}, Bug),
    ],
)
def test_bad_arguments_and_exceptions_end_a_sweep(keywords: dict[str, Any], error: type[Exception]) -> None:
    with pytest.raises(error) as caught:
        sweep(**keywords)
    assert "--" not in str(caught.value)


def test_ctrl_c_stops_the_runs_on_all_cores(interrupted: Any) -> None:
    with interrupted():
        sweep(rounds=2**35, schemes=["mend"])
