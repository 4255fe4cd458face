"""Many simulated runs, as the rows of a table."""

import copy
import json
import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from . import _native
from ._errors import native_failures
from ._keywords import EXPERIMENT, HEXADECIMAL, SWEEP, arguments, check_names, reword, spell
from ._protocol import Original, Protocol, originals
from ._scheme import Design, Scheme, name_of
from ._simulate import Noise, given, noise_flag, run_trial


class _Job(NamedTuple):
    trial: _native.Trial
    seed: int
    noise: Noise | None


def sweep(
    alice: Protocol | None = None,
    bob: Protocol | None = None,
    *,
    schemes: Iterable[str | Scheme] | None = None,
    epsilons: Iterable[float] | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    runs: int | None = None,
    order: tuple[int, int] | None = None,
    **keywords: Any,
) -> list[dict[str, Any]]:
    """Runs every combination of settings, as `sayagain sweep` does, and returns a row for each run.

    The rows have the columns of `sweep --runs-csv`, and `pandas.DataFrame` takes them as they are. A
    combination whose settings are refused has no rows, and draws a warning. A sweep of built-in parts
    runs on all cores, and one with Python in it on the calling thread.

    Args:
        alice, bob, order: As in `simulate`.
        schemes: Names of built-in schemes, and `Scheme`s. The default is all that suit the channel.
        epsilons: The noise levels. The default is six, from 1e-2 to 3e-5.
        vary: More axes, such as `{"block": [8, 32]}`. A value of `None` leaves the keyword out.
        runs: The runs of each combination, under one seed after another. The default is 3.
        keywords: As in `simulate`. Without `rounds`, a run has 100/epsilon rounds and at least 50,000.
            Each run gets a deep copy of a `noise` of your own.
    """
    axes = {name: _values(f"vary[{name!r}]", values) for name, values in (vary or {}).items()}
    check_names("sweep", [*keywords, *axes], EXPERIMENT)
    named = [*given(keywords), *axes]
    if schemes is not None and "scheme" in axes:
        raise ValueError("`scheme` is varied twice; list its values once")
    scheme, noise = keywords.pop("scheme", None), keywords.pop("noise", None)
    listed = _values("schemes", schemes) if schemes is not None else axes.pop("scheme", [scheme])
    designs = [(index, Design(each)) for index, each in enumerate(listed) if callable(each)]
    keywords["schemes"] = [each for each in listed if each is not None and not callable(each)] or None
    keywords |= {"runs": runs, "epsilons": None if epsilons is None else _values("epsilons", epsilons)}
    protocols = originals(alice, bob, order, "workload" in named)

    jobs = []
    for each in axes.pop("noise", [noise]):
        line = arguments("sweep", keywords | {"noise": noise_flag(each, named)}, SWEEP)
        with native_failures():
            trials, skipped = _native.Trial.of_sweep(line + _vary_flags(axes), designs)
        for reason in skipped:
            warnings.warn(f"skipped {reword(reason)}", stacklevel=2)
        own = each if callable(each) else None
        jobs += [_Job(trial, seed, own) for trial in trials for seed in trial.seeds]
        # Every noise is to meet the same seeds.
        if keywords.get("seed") is None:
            keywords["seed"] = jobs[0].seed

    if not (designs or any(protocols) or any(job.noise is not None for job in jobs)):
        return _on_all_cores(jobs)
    try:
        return [_row(job, protocols) for job in jobs]
    finally:
        for protocol in filter(None, protocols):
            protocol.rewind()


def _values(name: str, values: Iterable[Any]) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of values, not {values!r}")
    if not (listed := list(values)):
        raise ValueError(f"{name} is empty")
    return listed


def _vary_flags(axes: Mapping[str, list[Any]]) -> list[str]:
    flags = []
    for name, values in axes.items():
        texts = ["default" if value is None else spell(name, value) for value in values]
        if any("," in text for text in texts):
            raise ValueError(f"each value in vary[{name!r}] must be a single one, with no comma")
        flags.append(f"--vary={name}={','.join(texts)}")
    return flags


def _on_all_cores(jobs: list[_Job]) -> list[dict[str, Any]]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        try:
            return list(pool.map(lambda job: _row(job, [None, None]), jobs))
        finally:
            # After Ctrl-C or an error, the pool would wait for the runs under way.
            for job in jobs:
                job.trial.cancel()


def _row(job: _Job, protocols: list[Original | None]) -> dict[str, Any]:
    row, _, _ = run_trial(job.trial, job.seed, protocols, copy.deepcopy(job.noise))
    for name in EXPERIMENT:
        if isinstance(row[name], str):
            row[name] = _parse(name, row[name])
    row["error"] = row["error"] and reword(row["error"])
    if job.noise is not None:
        row |= {"noise": name_of(job.noise), "strategy": None}
    if own := next(filter(None, protocols), None):
        row["workload"] = name_of(own.protocol)
    return row


def _parse(name: str, text: str) -> object:
    """A setting as a number or a truth value, if it is one."""
    try:
        value = text if name in HEXADECIMAL else json.loads(text)
    except ValueError:
        value = text
    return value if isinstance(value, int | float) else text or None
