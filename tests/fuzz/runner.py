"""Fuzz the parsers with atheris, one after the other, each in a process of its own."""

import argparse
import hashlib
import os
import random
import re
import sys
import tempfile
import traceback
from pathlib import Path

import atheris

FINDS = Path(__file__).with_name("finds")
_LIMITS = ["-timeout=10", "-rss_limit_mb=1024", "-malloc_limit_mb=512", "-max_len=16384"]
_FORBIDDEN = (
    "socket.connect",
    "socket.getaddrinfo",
    "socket.gethostby",
    "subprocess.",
    "os.system",
    "os.exec",
)
_WORD = re.compile(rb"[0-9]+|[A-Za-z0-9%_.-]+|[^\n]+\n")
_AWKWARD = [b"", b"0", b"-1", b"0001", b"9999", b"9" * 18, b"9" * 20, b"9" * 4400, b"a/" * 200, b"a" * 5000]
_AWKWARD += [
    b".",
    b"..",
    b"/",
    b"a/..",
    b"_arx",
    b".git",
    b"%00",
    b"%0A",
    b"%2F",
    b"%FF",
    b"%",
    b'"',
    b"\\",
    b"~x",
]
_AWKWARD += [b"\0", b"\r", b"\xff", *(letter.encode() for letter in "\u00b2\u0663\u0130\u2028\ufeff\u3002")]


def main():
    parser = argparse.ArgumentParser("python tests/fuzz", description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help="by default all")
    parser.add_argument("--seconds", type=int, default=15, help="for each target")
    parser.add_argument("--corpus", type=Path, help="keep the inputs here, to go on from them next time")
    args = parser.parse_args()
    os.environ["RUST_BACKTRACE"] = "0"  # with it, each refusal by pysequoia takes a large part of a second
    with atheris.instrument_imports(include=["arxfmt", "arx_cli"]):
        from fuzz.targets import TARGETS

    if unknown := set(args.targets) - TARGETS.keys():
        parser.error(f"no such target: {', '.join(unknown)}; there are: {', '.join(TARGETS)}")
    passed = [supervise(name, TARGETS[name], args) for name in args.targets or TARGETS]
    return 0 if all(passed) else 1


def supervise(name, target, args):
    """libFuzzer ends the process that it runs in, and instrumenting anew for each target would be slow."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile() as log:
        if not (child := os.fork()):
            try:
                os.dup2(log.fileno(), 1)
                os.dup2(log.fileno(), 2)
                os.environ["HOME"] = tempfile.tempdir = scratch
                fuzz(name, target, args.seconds, (args.corpus or Path(scratch)) / name)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        _, status, usage = os.wait4(child, 0)
        log.seek(0)
        output = log.read().decode(errors="replace")
    runs = re.findall(r"number_of_executed_units: (\d+)", output) or ["?"]
    print(
        f"{name:16} {runs[-1]:>9} executions in {usage.ru_utime + usage.ru_stime:.1f} CPU seconds", flush=True
    )
    if status:
        print(re.sub(r"(?m)^(#\d+\t|INFO:|stat::).*\n", "", output)[-4000:], flush=True)
    return not status


def fuzz(name, target, seconds, corpus):
    from fuzz.targets import attempt

    def run(data):
        try:
            attempt(target, data)
        except BaseException:  # libFuzzer itself keeps those that pass a limit
            (FINDS / f"{name}.crash-{hashlib.sha256(data).hexdigest()[:8]}").write_bytes(data)
            raise

    sys.addaudithook(_forbid_the_outside)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(target.seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    flags = [f"-max_total_time={seconds}", f"-artifact_prefix={FINDS / name}.", "-print_final_stats=1"]
    arguments = [sys.argv[0], str(corpus), *_LIMITS, *flags]
    atheris.Setup(arguments, run, custom_mutator=mutate)
    atheris.Fuzz()


def mutate(data, most, seed):
    """Half the time a whole word or line changes, as coverage cannot lead through a regular expression."""
    chance = random.Random(seed)
    old, other = (_WORD.search(data, chance.randrange(len(data) + 1)) for _ in range(2))
    if not (old and other and chance.getrandbits(1)):
        return atheris.Mutate(data, min(most, 2 * len(data) + 64))
    new = chance.choice([chance.choice(_AWKWARD), other[0], old[0] * 2])
    return (data[: old.start()] + new + data[old.end() :])[:most]


def _forbid_the_outside(event, _):
    if event.startswith(_FORBIDDEN):
        raise SystemError(f"a target may not use the network or run a command: {event}")
