"""How much one request may hold. docs/reference/limits.md states the same figures."""

from askprice.store import quoting

MAX_BODY_BYTES = 4 * 1024 * 1024
MAX_BATCH = 1_000  # quotes or outcomes
MAX_ROWS = 10_000  # sample items or rows of history
MAX_FIELDS = 1_000  # of one item
MAX_TEXT_LENGTH = 10_000  # of a field's name or value
MAX_KEY_LENGTH = quoting.MAX_KEY_LENGTH  # of an idempotency key
