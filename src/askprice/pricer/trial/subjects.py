"""Subjects, and the arm that each is in. It follows from a hash, so no worker has to remember it."""

import hashlib
import numbers
import reprlib
import struct
from typing import Any, NamedTuple

from askprice.core.errors import AskpriceError

MAX_SUBJECT_LENGTH = 255
# Subjects are totalled in this many random groups, which are as independent as the subjects are.
GROUPS = 1024

_THREE_WORDS = struct.Struct("<3Q")


class SubjectHash(NamedTuple):
    """Three independent random numbers, which depend on the seed and the subject alone."""

    rank: float  # In [0, 1). The holdout is those below its share, so a new share moves the fewest.
    group: int
    key: int  # For the policy's draws.


def check_subject(subject: Any) -> str:
    """The subject as text. A whole number is the same subject as its digits."""
    if isinstance(subject, numbers.Integral) and not isinstance(subject, bool) and abs(int(subject)) < 2**128:
        return str(int(subject))
    return check_label("subject", subject)


def check_label(name: str, text: Any) -> str:
    """Text that any database can hold."""
    if not (
        isinstance(text, str) and text.strip() and len(text) <= MAX_SUBJECT_LENGTH and text.isprintable()
    ):
        raise AskpriceError(
            f"{name} must be printable text of 1 to {MAX_SUBJECT_LENGTH} characters, "
            f"not {reprlib.repr(text)}",
            name,
        )
    return str(text)


def hash_subject(seed: int, subject: str) -> SubjectHash:
    """Never change it: the subjects of tests under way would change arms."""
    digest = hashlib.blake2b(f"{seed}:{subject}".encode(), digest_size=_THREE_WORDS.size).digest()
    rank, group, key = _THREE_WORDS.unpack(digest)
    return SubjectHash((rank >> 11) * 2.0**-53, group % GROUPS, key >> 1)
