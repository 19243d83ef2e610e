"""`askprice keys`, `create-key` and `revoke-key`: who may use the service."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from askprice.cli import console
from askprice.cli.market.options import DEFAULT_DATABASE, Database, open_store
from askprice.cli.options import AsJson

if TYPE_CHECKING:
    from askprice.store.keys import ApiKey

KeyName = Annotated[str, Argument(metavar="NAME", help="The key's name, such as website.")]


def keys(as_json: AsJson = False, db: Database = DEFAULT_DATABASE) -> None:
    """List the service's API keys."""
    with open_store(db) as store:
        found = store.keys.list()
    if as_json:
        console.print_json({"keys": list(map(_as_json, found))})
    elif found:
        header = ["name", "secret", "may", "markets", "made", "revoked"]
        console.print_table(map(_row, found), header, align="l" * len(header))
    else:
        console.note("There are no keys. Make one with `askprice create-key`.")


def create_key(
    name: KeyName,
    may: Annotated[list[str], Option(metavar="quote|read|admin", help="What it may do. May be repeated.")],
    market: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A market that it reaches. May be repeated. Default: every market."),
    ] = None,
    as_json: AsJson = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Make an API key, and print its secret, this once."""
    with open_store(db) as store:
        is_first = not store.keys.list()
        permissions = [each.strip() for given in may for each in given.split(",")]
        key = store.keys.create(name, may=permissions, markets=market or None)
    console.note(f"Made {_described(key)}. Keep its secret: it can't be shown again.")
    if is_first:
        console.note(f"From now on, every request to a service on {store.location} needs a key.")
    if as_json:
        console.print_json(_as_json(key))
    else:
        print(key.secret)


def revoke_key(
    name: KeyName,
    yes: Annotated[bool, Option("--yes", help="Don't ask first.")] = False,
    db: Database = DEFAULT_DATABASE,
) -> None:
    """Stop an API key from working, for good. No restart is needed."""
    with open_store(db) as store:
        key = store.keys.find(name)
        if key.revoked_at is not None:
            print(f"The key {name} was already revoked.")
            return
        is_last = sum(each.revoked_at is None for each in store.keys.list()) == 1
        if not yes:
            last = ", and is the last key" if is_last else ""
            console.confirm(f"revoke, for good, {_described(key)}{last}")
        store.keys.revoke(name)
    print(f"Revoked the key {name}. Every worker refuses it within about a second.")
    if is_last:
        console.note("The service stays closed: only a new key, or ASKPRICE_API_KEY, will open it.")


def _described(key: "ApiKey") -> str:
    return f"the key {key.name}, which may {' and '.join(key.may)} in {_markets(key)}"


def _markets(key: "ApiKey") -> str:
    return "every market" if key.markets is None else ", ".join(key.markets) or "no market"


def _row(key: "ApiKey") -> list[str]:
    days = [f"{time:%Y-%m-%d}" if time else "" for time in (key.created_at, key.revoked_at)]
    return [key.name, f"{key.hint}...", ", ".join(key.may), _markets(key), *days]


def _as_json(key: "ApiKey") -> dict[str, Any]:
    return {
        name: value.isoformat().replace("+00:00", "Z") if isinstance(value, datetime) else value
        for name, value in vars(key).items()
    }
