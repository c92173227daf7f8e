"""The log fields that record cherry-picks and back-outs. spec/picks.md defines them."""

from collections.abc import Iterable
from contextlib import suppress

from ..format.log import Log, Ref
from ..format.records import Field, parse_count, parse_hash

PICK = "pick"
UNPICK = "unpick"

Picks = dict[Ref, bool]  # True where a revision's change was picked, and False where it was backed out


def encode_picks(picks: Picks) -> tuple[Field, ...]:
    ordered = sorted(picks, key=lambda ref: (ref.number, ref.id))
    return tuple((PICK if picks[ref] else UNPICK, f"{ref.id} {ref.number}") for ref in ordered)


def decode_picks(fields: Iterable[Field]) -> Picks:
    """A malformed line is passed over, like any optional field that a reader does not understand."""
    picks = {}
    for key, value in fields:
        if key in (PICK, UNPICK):
            with suppress(ValueError):
                identifier, number = value.split(" ")[:2]
                picks[Ref(parse_hash(identifier), parse_count(number))] = key == PICK
    return picks


def standing_picks(logs: Iterable[Log]) -> Picks:
    """The last word on each revision."""
    picks: Picks = {}
    for log in sorted(logs, key=lambda log: (log.number, log.id)):
        picks |= decode_picks(log.extras)
    return picks
