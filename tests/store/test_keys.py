import hashlib
import io
import json

import pytest
from little_shop import make_market

from askprice import AskpriceError
from askprice.store import ConflictError, NotFoundError, Store


def test_a_key_is_stored_hashed_and_revoked_for_good(database, store, market, open_store, clock):
    made = store.keys.create("till", may=["read", "quote", "read"], markets=market.name)
    other = store.keys.create("owner", may="admin")
    assert made.secret != other.secret
    assert made.secret not in repr(made) + str(database.sql("SELECT * FROM askprice_keys"))
    digest = hashlib.sha256(made.secret.encode()).hexdigest()
    assert database.sql("SELECT digest FROM askprice_keys WHERE name = 'till'") == [(digest,)]

    keys = open_store().keys
    assert {key.name: (key.may, key.markets, key.revoked_at) for key in keys.list()} == {
        "till": (["quote", "read"], [market.name], None),
        "owner": (["admin"], None, None),
    }
    revoked = keys.revoke("till")
    assert revoked.revoked_at.timestamp() == pytest.approx(clock.now)
    clock.now += 60
    assert store.keys.revoke("till") == revoked
    assert keys.find("owner").revoked_at is None
    with pytest.raises(ConflictError, match="is or was"):
        keys.create("till", may="quote")


def test_a_key_follows_its_market_and_not_its_name(database, store, market, open_store):
    store.keys.create("till", may="quote", markets=[market.name])
    database.sql("UPDATE askprice_markets SET name = 'renamed'")
    assert make_market(open_store()).name == market.name
    assert store.keys.find("till").markets == ["renamed"]
    database.sql("UPDATE askprice_markets SET name = '#1' WHERE name = 'renamed'")  # As it is being deleted.
    assert store.keys.find("till").markets == []
    database.sql("UPDATE askprice_keys SET market_ids = '[99]'")  # And once it is gone.
    assert store.keys.find("till").markets == []


def test_a_bad_request_makes_no_key(tmp_path):
    with Store(tmp_path / "shop.db") as store:
        for change, kind in [
            ({"name": "two words"}, AskpriceError),
            ({"name": None}, AskpriceError),
            ({"may": "write"}, AskpriceError),
            ({"may": []}, AskpriceError),
            ({"may": None}, AskpriceError),
            ({"markets": []}, AskpriceError),
            ({"markets": ["nowhere"]}, NotFoundError),
            ({"markets": [["nested"]]}, NotFoundError),
        ]:
            with pytest.raises(kind) as refused:
                store.keys.create(**{"name": "till", "may": "quote"} | change)
            assert [refused.value.field] == list(change)
        assert store.keys.list() == []
        with pytest.raises(NotFoundError):
            store.keys.revoke("till")


def test_the_commands_show_a_secret_once_and_ask_before_revoking(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("ASKPRICE_DB", str(tmp_path / "shop.db"))
    with Store(tmp_path / "shop.db") as store:
        name = make_market(store).name
    made = cli("create-key", "till", "--may", "quote,read", "--market", name)
    [secret] = made.out.splitlines()
    assert "every request" in made.err
    listed = cli("keys").out
    assert (secret[:8] in listed, "quote, read" in listed, secret in listed + made.err) == (True, True, False)
    mistaken = cli("revoke-key", secret, "--yes")
    assert (mistaken.code, secret in mistaken.err) == (2, False)

    for answer, is_terminal, code in [("y\n", False, 2), ("", True, 2), ("n\n", True, 2), ("y\n", True, 0)]:
        monkeypatch.setattr("sys.stdin", typed := io.StringIO(answer))
        typed.isatty = is_terminal.__bool__
        asked = cli("revoke-key", "till")
        assert f"may quote and read in {name}" in asked.err
        assert "the last key" in asked.err
        [key] = json.loads(cli("keys", "--json").out)["keys"]
        assert (asked.code, key["revoked_at"] is None) == (code, code != 0)

    assert json.loads(cli("create-key", "owner", "--may", "admin", "--json").out)["markets"] is None
    assert cli("revoke-key", "owner", "--yes").code == 0
