import contextlib
import copy
import hashlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from catalogue import RANGE, listed, sell, sell_by_the_day, shop
from hypothesis import given, settings
from hypothesis import strategies as st

from askprice import AskpriceError, Pricer
from askprice.policies.registry import POLICIES
from askprice.pricer.archive import FORMAT_VERSION

ITEMS, VALUES = shop(900)
NAMED = [{**item, "sku": row} for row, item in enumerate(listed(ITEMS, VALUES))]
RELEASED = Path(__file__).with_name("released")
HEAD, BODY = 16, 48
# What format 4 added: a zone, times of day, days that stand for no date, and a currency.
WRITTEN = [
    {
        "list": f"¥{round(30 * value):,}",
        "area": f"{item['size']} sq yd" if row % 3 else f"{10 * item['size']:.0f} sqft",
        "seen": f"2024-01-05T{row % 24:02}:00:00Z" if row % 7 else "1900-01-01",
        "opens": f"{row % 24}:30",
    }
    for row, (item, value) in enumerate(zip(ITEMS[:40], VALUES, strict=False))
]

CONTINUE = """
import json, sys
from askprice import Pricer
from catalogue import sell, shop
pricer = Pricer.load(sys.argv[1])
for id in sys.argv[2:]:
    pricer.record(id, sold=True)
items, values = shop(900)
print(json.dumps(sell(pricer, items[450:], values[450:])))
"""


def any_pricer(policy):
    """The one-dimensional searches take no features, and some policies must be told the noise."""
    columns = [] if policy in ("bisection", "kleinberg-leighton") else ["size"]
    ignore = [] if policy in ("auto", "belief") else [name for name in ITEMS[0] if name not in columns]
    told = {"noise": 0.005, "horizon": 1000} if policy not in ("auto", "belief") else {}
    return Pricer(ITEMS, RANGE, policy=policy, ignore=ignore, **told)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    pricer, path = Pricer(ITEMS, RANGE), tmp_path_factory.mktemp("saved") / "shop.askprice"
    sell(pricer, ITEMS[:300], VALUES[:300])
    pricer.quote(ITEMS[0])
    pricer.save(path)
    return path


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_goes_on_as_if_it_had_never_stopped(policy, tmp_path):
    pricer = any_pricer(policy)
    sell(pricer, ITEMS[:100], VALUES[:100])
    waiting = pricer.quote(ITEMS[0])
    pricer.save(tmp_path / "p")
    loaded = Pricer.load(tmp_path / "p")
    for each in (pricer, loaded):
        each.record(waiting.id, sold=False)
    assert sell(loaded, ITEMS[100:200], VALUES[100:200]) == sell(pricer, ITEMS[100:200], VALUES[100:200])
    assert loaded.status() == pricer.status()


@pytest.mark.slow
def test_a_new_process_gives_the_same_prices_bit_for_bit(tmp_path):
    pricer = Pricer(ITEMS, RANGE, tick=1e-12)
    sell(pricer, ITEMS[:450], VALUES[:450])
    ids = [pricer.quote(item).id for item in ITEMS[:3]]
    pricer.save(tmp_path / "p")
    elsewhere = subprocess.run(
        [sys.executable, "-c", CONTINUE, tmp_path / "p", *ids],
        env={**os.environ, "PYTHONPATH": str(Path(__file__).parents[1]), "PYTHONHASHSEED": "7"},
        capture_output=True,
        check=True,
    )
    for id in ids:
        pricer.record(id, sold=True)
    assert json.loads(elsewhere.stdout) == sell(pricer, ITEMS[450:], VALUES[450:])


@pytest.mark.parametrize("policy", json.loads((RELEASED / "format-1.json").read_text()))
def test_files_of_format_1_open_whole(policy):
    expected = json.loads((RELEASED / "format-1.json").read_text())[policy]
    pricer = Pricer.load(RELEASED / f"format-1-{policy}.askprice")
    assert list(pricer.status()) == expected["status"]
    assert [pricer.quote(item).price for item in ITEMS[:10]] == pytest.approx(expected["prices"], abs=0.011)
    pricer.record(expected["open"], sold=True)
    assert pricer.status().sold == expected["status"][2] + 1
    assert pricer.status().views == expected["status"][1] + 1


def test_a_file_of_format_1_goes_on_to_learn_from_counts(tmp_path):
    pricer = Pricer.load(RELEASED / "format-1-auto.askprice")
    views = pricer.status().views
    days = sell_by_the_day(pricer, ITEMS[:40], VALUES[:40], interest=1.0)
    assert sum(sales for _, sales in days) > 0.3 * 4_000
    pricer.save(tmp_path / "p")
    assert Pricer.load(tmp_path / "p").status().views == views + 4_000


@pytest.mark.parametrize(
    ("version", "name"),
    [
        (version, name)
        for version in (2, 3, 4)
        for name in json.loads((RELEASED / f"format-{version}.json").read_text())
    ],
)
def test_files_of_later_formats_open_whole(version, name):
    expected = json.loads((RELEASED / f"format-{version}.json").read_text())[name]
    pricer = Pricer.load(RELEASED / f"format-{version}-{name}.askprice")
    items = {"counts": listed(ITEMS, VALUES), "trial": NAMED, "cells": WRITTEN}.get(name, ITEMS)
    uplift = pricer.uplift()
    assert (uplift and vars(uplift)) == pytest.approx(expected.get("uplift"))
    assert (list(pricer.status()), pricer.status().views) == (expected["status"], expected["views"])
    assert [pricer.quote(item).price for item in items[:10]] == pytest.approx(expected["prices"], abs=0.011)
    pricer.record(expected["open"], sold=True)
    assert pricer.status().sold == expected["status"][2] + 1


def test_a_file_of_format_3_can_still_unlearn_its_answers():
    pricer = Pricer.load(RELEASED / "format-3-auto.askprice")
    before, revenue = pricer.quote(ITEMS[0]).price, pricer.status().revenue
    for id in list(pricer._book.closed)[:200]:
        pricer.correct(id, sold=False)
    assert pricer.status().revenue < revenue / 2
    assert pricer.quote(ITEMS[0]).price != before


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[: len(data) // 2], "cut short or altered"),
        (lambda data: data[:14], "cut short or altered"),
        (lambda data: data + b"\0", "cut short or altered"),
        (lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "cut short or altered"),
        (lambda data: data[:12] + bytes([FORMAT_VERSION + 1]) + data[13:], "newer release"),
        (lambda data: b"", "not an askprice pricer file"),
        (lambda data: b"size,grade\n1,good\n", "not an askprice pricer file"),
    ],
)
def test_a_damaged_file_is_refused(saved, tmp_path, damage, cause):
    (tmp_path / "bad").write_bytes(damage(saved.read_bytes()))
    with pytest.raises(AskpriceError, match=cause):
        Pricer.load(tmp_path / "bad")


def resealed(data, **arrays):
    """A file with a sound checksum round other contents."""
    body = io.BytesIO()
    np.savez(body, **{**np.load(io.BytesIO(data[BODY:])), **arrays})
    return data[:HEAD] + hashlib.sha256(data[:HEAD] + body.getvalue()).digest() + body.getvalue()


def test_loading_runs_no_code(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "bad").write_bytes(resealed(saved.read_bytes(), state=np.array([Trap()], dtype=object)))
    with pytest.raises(AskpriceError, match="holds no valid pricer"):
        Pricer.load(tmp_path / "bad")
    assert not (tmp_path / "ran").exists()


def _change_somewhere(draw, node):
    key = draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
    if isinstance(node[key], dict | list) and node[key] and draw(st.integers(0, 9)):
        return _change_somewhere(draw, node[key])
    odd = st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.sampled_from([[], {}, [1], True])
    node[key] = draw(odd)
    return None


def _load_altered(draw, path, scratch):
    data = path.read_bytes()
    arrays = dict(np.load(io.BytesIO(data[BODY:])))
    name = draw(st.just("state") | st.sampled_from(sorted(arrays)))
    if name == "state":
        state = json.loads(arrays[name].tobytes())
        _change_somewhere(draw, state)
        changed = np.frombuffer(json.dumps(state).encode(), np.uint8)
    else:
        array = arrays[name]
        changed = draw(
            st.sampled_from([array[:-1], array.ravel()[:1], array.astype("f2"), array.T, array[:0]])
        )
    # Resealing alone must leave a file that loads, or every refusal below would be for the wrong reason.
    scratch.write_bytes(resealed(data, **{name: arrays[name]}))
    _, version, made_with = path.stem.split("-", 2)
    expected = json.loads((RELEASED / f"format-{version}.json").read_text())[made_with]
    assert list(Pricer.load(scratch).status()) == expected["status"]
    scratch.write_bytes(resealed(data, **{name: changed}))
    with contextlib.suppress(AskpriceError):
        assert isinstance(Pricer.load(scratch), Pricer)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("examples", [100, pytest.param(5_000, marks=pytest.mark.soak)])
def test_the_loader_reads_a_sound_file_and_raises_only_its_own_error_for_an_altered_one(examples, tmp_path):
    @settings(max_examples=examples)
    @given(st.sampled_from(sorted(RELEASED.glob("*.askprice"))), st.data())
    def fuzz(path, data):
        _load_altered(data.draw, path, tmp_path / "altered")

    fuzz()


def test_a_failure_while_saving_leaves_the_earlier_file(saved, tmp_path, monkeypatch):
    pricer = Pricer.load(saved)
    pricer.save(tmp_path / "p")
    earlier = (tmp_path / "p").read_bytes()
    pricer.quote(ITEMS[1])

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(AskpriceError, match="No space left"):
        pricer.save(tmp_path / "p")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("p", earlier)]


def test_paths_that_cannot_work_say_why(saved, tmp_path):
    with pytest.raises(AskpriceError, match=r"can't read .*absent"):
        Pricer.load(tmp_path / "absent")
    for path in (tmp_path, tmp_path / "absent" / "p"):
        with pytest.raises(AskpriceError, match="can't write"):
            Pricer.load(saved).save(path)
    with pytest.raises(AskpriceError, match="path is needed"):
        Pricer.load(None)


def test_a_copy_goes_its_own_way(saved):
    pricer = Pricer.load(saved)
    twin, before = copy.deepcopy(pricer), pricer.status()
    prices = sell(twin, ITEMS[:50], VALUES[:50])
    assert pricer.status() == before
    assert sell(pricer, ITEMS[:50], VALUES[:50]) == prices
