"""arx trust"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import NotFoundError, UsageError
from arxfmt.repository.address import readings
from arxfmt.repository.trust.pins import Pins, location_of, pinned_locations

from ..terminal import Terminal


def configure_trust(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action", nargs="?", default="list", choices=["list", "reset"], help="what to do (default: list)"
    )
    parser.add_argument("url", nargs="?", metavar="URL", help="one location; reset needs it")


def run_trust(args: Namespace, terminal: Terminal) -> None:
    """The first time that arx reads a signed repository, it pins the keys for that location, and from then on
    it remembers the heads that it saw. Resetting forgets both, so the next read believes the host anew.
    Neither action contacts the host.
    """
    locations = [_pinned(args.url)] if args.url else sorted(pinned_locations())
    if args.action == "list":
        _list(locations, terminal)
        return
    if not args.url:
        raise UsageError("no location was named", "Give its URL; 'arx trust list' shows them.")
    Pins(locations[0]).forget()
    terminal.report({"location": locations[0]}, f"Forgot the keys and heads of {locations[0]}")


def _pinned(text: str) -> str:
    for address in readings(text):
        if address.location and Pins(address.location).remembers():
            return location_of(address.location)
    raise NotFoundError(
        f"no keys are pinned for {location_of(text)}", "'arx trust list' shows the locations."
    )


def _list(locations: list[str], terminal: Terminal) -> None:
    from arxfmt.repository.trust.served_keys import keys_in

    rows, lines = [], []
    for location in locations:
        keyring = keys_in(Pins(location))
        keys = list(map(keyring.key, keyring.members)) if keyring else []
        rows.append(
            {
                "location": location,
                "keys": [{"fingerprint": key.fingerprint, "name": key.name} for key in keys],
            }
        )
        lines += [location, *(f"  {key.fingerprint}  {key.name}" for key in keys)]
    if not rows:
        terminal.note("No keys are pinned")
    terminal.report(rows, *lines)
