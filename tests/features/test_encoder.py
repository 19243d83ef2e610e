import copy
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_items import fit, flats

from askprice import AskpriceError
from askprice.features import Encoder
from askprice.pricer import archive
from askprice.tables import Schema

STYLES = ["rich", "plain"]
ODD_FLATS = [
    {},
    {"area": 1e200, "floor": -1e200, "north": 1.7e308, "east": 5e-324},
    {"area": 0, "heating": "暖房: a|b", "title": "9" * 5_000, "listed": "9999-12-31"},
    {"area": -3, "title": " ".join(f"w{number}" for number in range(500)), "listed": "1900-01-01"},
]


@pytest.fixture(scope="module", params=STYLES)
def fitted(request):
    return fit(flats(400), request.param)


def all_cells(schema, cells):
    return cells.rows() + [schema.read_item(item) for item in flats(50, seed=1) + ODD_FLATS]


def test_one_item_and_a_batch_give_the_same_finite_bits(fitted):
    schema, encoder, cells = fitted
    rows = all_cells(schema, cells)
    batch = encoder.encode_batch(pl.DataFrame(rows, schema=cells.schema, orient="row"))
    assert np.isfinite(batch).all()
    assert batch.tobytes() == np.array([encoder.encode(row) for row in rows]).tobytes()
    assert encoder.encode_batch(cells.clear()).shape == (0, encoder.dim)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("count", [300, 5_500])
def test_the_order_of_the_sample_plays_no_part(style, count):
    schema, _, cells = fit(flats(300), style)
    cells = cells.sample(count, with_replacement=True, seed=0)
    encoder = Encoder.fit(schema, cells, style)
    other = Encoder.fit(schema, cells.sample(fraction=1.0, shuffle=True, seed=1), style)
    assert archive.pack(other.state()) == archive.pack(encoder.state())


def test_a_saved_encoder_gives_the_same_bits(fitted):
    schema, encoder, cells = fitted
    loaded = archive.unpack(archive.pack(encoder.state()), "encoder", Encoder.from_state)
    for row in all_cells(schema, cells):
        assert loaded.encode(row).tobytes() == encoder.encode(row).tobytes()
    assert archive.pack(loaded.state()) == archive.pack(encoder.state())


def test_the_first_format_still_gives_the_vectors_that_it_gave():
    def check(saved):
        schema, encoder = Schema.from_state(saved["schema"]), Encoder.from_state(saved["encoder"])
        return [encoder.encode(schema.read_item(item)) for item in saved["items"]], saved["vectors"]

    vectors, expected = archive.unpack(Path(__file__).with_name("encoder-1.bin").read_bytes(), "file", check)
    np.testing.assert_allclose(vectors, expected, rtol=1e-13, atol=1e-12)


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["program"].update(code=state["program"]["code"][:-1]),
        lambda state: state["program"].update(constants=state["program"]["constants"][:-1]),
        lambda state: state["program"]["constants"].put(0, np.inf),
        lambda state: state["program"]["code"].put(0, 99),
        lambda state: state["program"]["code"].put(1, -3),
        lambda state: state["program"]["code"].put(3, 10**6),
        lambda state: state["program"]["outputs"].put(0, 10**6),
        lambda state: state["program"]["outputs"].put(0, -1),
        lambda state: next(filter(None, state["readers"])).update(word_slots=10**9),
        lambda state: state["layout"].update(levels=state["layout"]["levels"][:-1]),
        lambda state: state["layout"]["groups"].put(1, -1),
        lambda state: state["layout"]["token_groups"].put(0, 10**9),
        lambda state: state["layout"]["prior"].put(1, np.nan),
        lambda state: state.pop("readers"),
        lambda state: state.update(version=3),
        lambda state: state["order"].append(0),
    ],
)
def test_damaged_state_is_refused_before_it_reaches_the_kernel(damage):
    state = copy.deepcopy(fit(flats(60))[1].state())
    damage(state)
    with pytest.raises(AskpriceError):
        Encoder.from_state(state)


def test_a_rich_vector_keeps_to_its_layout():
    schema, encoder, cells = fit(flats(400))
    layout = encoder.layout
    vectors = np.array([encoder.encode(row) for row in all_cells(schema, cells)])
    dense, tokens, compact = np.hsplit(vectors, [layout.dense, layout.dense + layout.tokens])
    assert layout.dim == encoder.dim
    assert (dense[:, 0] == 1).all() and np.abs(dense).max() <= 25
    assert (layout.prior > 0).all() and (layout.token_prior > 0).all()
    assert list(layout.groups).count(0) == 1
    assert (tokens == tokens.round()).all() and tokens.min() == 0 and tokens.max() < 2**48
    for entries, levels in zip(compact.T, layout.levels, strict=True):
        assert set(entries) <= set(range(levels)) if levels else np.abs(entries).max() <= 5


@pytest.mark.parametrize("columns", [1, 8, 60])
def test_plain_vectors_are_few_and_no_longer_than_one(columns):
    rng = np.random.default_rng(0)
    items = [{f"c{index}": rng.normal() for index in range(columns)} for _ in range(200)]
    _, encoder, cells = fit(items, "plain")
    corners = [tuple(rng.choice([-1e200, 1e200], columns)) for _ in range(20)]
    assert encoder.dim == min(1 + columns, 32)
    assert max(np.linalg.norm(encoder.encode(row)) for row in cells.rows() + corners) <= 1


@pytest.mark.parametrize("column", ["size", "kind"])
def test_the_plain_radius_lets_one_column_span_the_range(column):
    items = [{"size": index % 21 / 10 - 1, "kind": "abcdefghij"[index % 10] * 2} for index in range(420)]
    scores = [
        item["size"] if column == "size" else 2 * (index % 10) / 9 - 1 for index, item in enumerate(items)
    ]
    _, encoder, cells = fit(items, "plain")
    vectors = encoder.encode_batch(cells)
    weights = np.linalg.lstsq(vectors, scores)[0]
    np.testing.assert_allclose(vectors @ weights, scores, atol=1e-9)
    assert np.linalg.norm(weights) <= encoder.radius


def test_a_table_with_no_informative_column_has_one_plain_feature():
    _, encoder, cells = fit([{"kind": "mug", "size": 3, "note": None}] * 30, "plain")
    assert encoder.encode_batch(cells).tolist() == [[1.0]] * 30
    assert encoder.radius == 1


@pytest.mark.parametrize("style", STYLES)
def test_a_table_with_no_column_has_one_feature(style):
    _, encoder, cells = fit([{"kind": "mug"}] * 3, style, ignore=("kind",))
    assert encoder.encode(()).tolist() == [1.0]
    assert encoder.encode_batch(cells).tolist() == [[1.0]] * 3


ANY_SCHEMA = fit([{"a": 1.5, "b": 2.5, "c": "x"}], kinds={"c": "text"})[0]
NUMBERS = st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([0.0, 1.0, 48.12345])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("style", STYLES)
@settings(max_examples=120)
@given(rows=st.lists(st.tuples(NUMBERS, NUMBERS, st.none() | st.text(max_size=12)), min_size=2, max_size=14))
def test_any_sample_gives_bounded_features_for_any_item(style, rows):
    cells = pl.DataFrame(rows, schema={"a": pl.Float64, "b": pl.Float64, "c": pl.String}, orient="row")
    encoder = Encoder.fit(ANY_SCHEMA, cells[1:], style)
    vectors = encoder.encode_batch(cells)
    assert np.isfinite(vectors).all()
    assert np.abs(vectors[:, : encoder.layout.dense if encoder.layout else None]).max() <= 25
    assert style == "plain" or 0 < encoder.layout.prior.min() <= encoder.layout.prior.max() < 1


@pytest.mark.slow
def test_many_columns_keep_the_dense_part_under_its_cap():
    rng = np.random.default_rng(0)
    numbers = {f"n{index}": rng.lognormal(size=300) for index in range(60)}
    labels = {f"c{index}": rng.choice(["red", "green", "blue", "grey"], 300) for index in range(200)}
    assert fit(pl.DataFrame(numbers | labels))[1].layout.dense <= 256


def test_too_many_number_columns_are_refused():
    frame = pl.DataFrame({f"n{index}": [0.5, 1.5] for index in range(1_001)})
    with pytest.raises(AskpriceError, match=r"1,001 columns of numbers.*limit is 1,000.*with ignore"):
        fit(frame)


def test_a_column_of_100_000_categories_takes_few_features_and_bounded_memory():
    _, encoder, _ = fit([{"sku": f"sku{index % 1500}x"} for index in range(3_000)], kinds={"sku": "category"})
    assert encoder.dim <= 6
    slot = encoder.layout.dense
    tokens = np.empty(100_000)
    blocks = sys.getallocatedblocks()
    for index in range(tokens.size):
        tokens[index] = encoder.encode((f"sku{index}x",))[slot]
    # A remembered label takes five blocks, so remembering them all would take 500,000.
    assert sys.getallocatedblocks() - blocks < 200_000
    assert np.unique(tokens).size > 99_900


@pytest.mark.parametrize("name", ["*", "^a.*$", "a: b|c", "価格"])
def test_a_columns_name_plays_no_part(name):
    def vectors(name):
        _, encoder, cells = fit([{name: wood, "ab": size} for size, wood in enumerate(["oak", "ash", "oak"])])
        return encoder.encode_batch(cells).tolist()

    assert vectors(name) == vectors("wood")


def test_the_same_label_in_two_columns_is_two_tokens():
    _, encoder, _ = fit([{"inside": "red", "outside": "red"}] * 30)
    first, second = encoder.encode(("blue", "blue"))[encoder.layout.dense :][:2]
    assert 0 != first != second != 0
