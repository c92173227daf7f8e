"""The fuzzer's seeds and finds, replayed without it."""

from pathlib import Path

import pytest
from fuzz.targets import TARGETS, attempt

FINDS = sorted(Path(__file__).with_name("finds").iterdir())


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_are_accepted_and_their_halves_do_no_harm(name):
    target = TARGETS[name]
    seeds = target.seeds()
    assert seeds
    for seed in seeds:
        target.run(seed)
        attempt(target, seed[: len(seed) // 2])


@pytest.mark.parametrize("path", FINDS, ids=lambda path: path.name)
def test_a_find_is_read_or_refused(path):
    attempt(TARGETS[path.name.partition(".")[0]], path.read_bytes())


@pytest.mark.parametrize(
    ("name", "start", "unit"),
    [
        ("ignore", b"", b"["),
        ("ignore", b"", b"[" * 8000 + b"\n"),
        ("git-tree-tag", b"", b"0"),
        ("git-tree-tag", b"", b"1 "),
        ("ftp-listing", b"drwxr-xr-x 2 ", b"0"),
        ("ftp-listing", b"03-14-2026 15:09", b" "),
    ],
    ids=range(6),
)
def test_a_long_run_is_passed_over_once(name, start, unit):
    """In quadratic time, each of these would take longer than all other tests together."""
    attempt(TARGETS[name], start + unit * (2_000_000 // len(unit)))
