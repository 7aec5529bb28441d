"""`python -m benchmarks [NAME...]` runs each `bench_NAME.py`, whose `run()` yields results."""

import sys
from importlib import import_module
from pathlib import Path

from benchmarks.measure import Result, UnavailableError


def _line(result: Result) -> str:
    bounds = ("at most", result.at_most), ("at least", result.at_least)
    target = ", ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
    verdict = target and f" ({target}: {'met' if result.met else 'MISSED'})"
    return f"{result.name}: {result.value:.3g} {result.unit}{verdict}. {result.detail}"


def main(names: list[str]) -> int:
    known = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(names) - set(known):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from {', '.join(known)}.")
    missed = False
    for name in names or known:
        try:
            for result in import_module(f"benchmarks.bench_{name}").run():
                print(_line(result), flush=True)
                missed |= not result.met
        except UnavailableError as error:
            print(f"{name}: skipped, as {error}.")
    return missed


sys.exit(main(sys.argv[1:]))
