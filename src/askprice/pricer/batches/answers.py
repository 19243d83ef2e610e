"""Turn a list of answers, in any of the accepted shapes, into records."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from askprice.core.errors import AskpriceError, warn
from askprice.core.records import Outcome
from askprice.pricer.batches.requests import in_batch, listed


class Report(NamedTuple):
    """What a seller says of a quote: its outcome, or None to withdraw it."""

    quote_id: object
    outcome: Outcome | None
    where: str = ""  # Goes before an error's message, such as "sold.csv, line 3: ".
    field_prefix: str = ""  # Goes before an error's field, such as "3.".
    listed_price: float = math.nan  # What a sheet says was quoted. It serves only to notice an edit.

    def placed(self, error: AskpriceError) -> AskpriceError:
        """The same error, naming this report's place."""
        return type(error)(f"{self.where}{error}", f"{self.field_prefix}{error.field}")

    def edited_price(self, quoted: float) -> str | None:
        """A line for a warning, if the sheet has another price than the one that was `quoted`."""
        if self.listed_price > 0 and not math.isclose(self.listed_price, quoted):
            return f"{self.where}the price is {self.listed_price:.15g}, but {quoted:.15g} was quoted"
        return None


@dataclass(frozen=True)
class Recorded:
    """The result of recording, correcting or withdrawing many quotes.

    Attributes:
        recorded: How many were new.
        repeated: How many were known already, and changed nothing.
        blank: How many rows of a table had no outcome yet.
    """

    recorded: int
    repeated: int
    blank: int = 0


def as_reports(answers: Iterable[Sequence[Any]]) -> list[Report]:
    checked = []
    for index, answer in enumerate(listed("answers", answers)):
        try:
            id, *reported = _unpacked(answer)
            checked.append(Report(id, as_outcome(*reported), f"request {index}: ", f"{index}."))
        except AskpriceError as error:
            raise in_batch(index, error) from None
    return checked


def _unpacked(answer: Any) -> tuple[Any, ...]:
    parts = tuple(answer) if isinstance(answer, Iterable) and not isinstance(answer, str) else ()
    if len(parts) not in (2, 3, 4):
        raise AskpriceError(
            "an answer must be a pair of a quote's id and whether it sold, or (id, sold, views, price)"
        )
    return parts


def as_outcome(sold: Any, views: Any = None, price: Any = None) -> Outcome:
    # The service hands in whole records, which are checked as any other report is.
    if isinstance(sold, Outcome):
        sold, views, price = sold.sold, sold.views, sold.price if sold.price > 0 else None
    return Outcome.reported(sold, views, price)


def warn_of_edited_prices(first: str, count: int, way_out: str) -> None:
    """`first` is a line from `Report.edited_price`."""
    warn(
        f"{first} ({count:,} like this); an answer counts at the quoted price, so if these were the real "
        f"prices, {way_out}"
    )
