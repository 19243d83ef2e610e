"""What a change would do or has done, and the confirmation that it needs if it removes anything."""

from dataclasses import dataclass, field

from askprice.core.checks import check_flag
from askprice.core.errors import AskpriceError


@dataclass(frozen=True)
class Change:
    summary: str
    removes: bool
    done: bool
    warnings: list[str] = field(default_factory=list, compare=False, kw_only=True)

    def is_to_be_made(self, confirm: bool, dry_run: bool) -> bool:
        """False for a dry run. Raises if it removes something and isn't confirmed."""
        confirm, dry_run = check_flag("confirm", confirm), check_flag("dry_run", dry_run)
        if self.removes and not (confirm or dry_run):
            raise AskpriceError(f"this would {self.summary}; to go ahead, set confirm to true", "confirm")
        return not dry_run


@dataclass(frozen=True)
class Revised(Change):
    """What `Market.revise` did, or would do.

    Attributes:
        summary: The change in words, as in "add colour ...".
        removes: Whether it drops a column, changes a kind or replaces the sample, and so must be confirmed.
        done: False after a dry run, or if there was nothing to change.
        columns: The kind of each column afterwards.
        added: The columns that are new, or of a new kind.
        dropped: The columns that are priced on no more.
        sample: The number of items in the new sample, or None if the sample stays.
        filled: For each added column, the stored items that have a value in it.
        unreadable: For each, the stored items whose value it can't read. Those count as missing.
        warnings: What is amiss with the new sample or columns.
    """

    columns: dict[str, str]
    added: list[str]
    dropped: list[str]
    sample: int | None
    filled: dict[str, int]
    unreadable: dict[str, int]


@dataclass(frozen=True)
class Erased(Change):
    """What `Market.erase` did, or would do.

    Attributes:
        summary: The erasure in words, as in "erase email from 12 quotes ...".
        removes: Whether there is anything to erase, so that it must be confirmed.
        done: False after a dry run, or if there was nothing to erase.
        quotes: The quotes that lose fields.
        history: The rows of history that do.
        sample: The items of the sample that do.
        unlearned: Of those quotes and rows, how many lose a field that is priced on, and teach no more.
        fields: The names of the fields that go, up to 100.
        left_in_sample: Those of them that are columns, which the sample keeps for its own items.
        warnings: What may be a mistake, such as a field that no item has.
    """

    quotes: int
    history: int
    sample: int
    unlearned: int
    fields: list[str]
    left_in_sample: list[str]


@dataclass(frozen=True)
class Deleted(Change):
    """What `Store.delete` did, or would do.

    Attributes:
        summary: The deletion in words, as in "delete market flats ...".
        removes: Always True.
        done: False after a dry run.
        quotes: The market's quotes.
        outcomes: Its outcomes.
        history: Its rows of history.
        warnings: Whether the database's files may still hold some of it.
    """

    quotes: int
    outcomes: int
    history: int
