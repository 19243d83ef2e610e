"""A field that is added to a record is not lost on the way."""

import dataclasses
import math

from askprice.core.records import Lot, Outcome


def test_an_outcome_keeps_every_field_when_it_is_given_its_quote():
    marks = {field.name: object() for field in dataclasses.fields(Outcome)} | {"price": math.nan}
    placed = Outcome(**marks).at(12.5, (1.0,), Lot(5.0))
    assert {name: getattr(placed, name) for name in marks} == marks | {
        "price": 12.5,
        "ticket": (1.0,),
        "lot": Lot(5.0),
    }
