"""The most that a table may hold. Each is well above real use. docs/reference/limits.md states them."""

MEBIBYTE = 2**20

MAX_COLUMNS = 2_000
MAX_CELL_CHARACTERS = 100_000
MAX_ROW_CHARACTERS = 4_000_000
MAX_NESTING = 16

# Real tables shrink some 5 to 50 times. One that is small once unpacked may shrink any amount.
MAX_EXPANSION = 500
ALWAYS_UNPACKED_BYTES = 64 * MEBIBYTE

# A workbook, and JSON that is not a plain list of rows, can only be read whole.
MAX_WHOLE_JSON_CHARACTERS = 32_000_000
MAX_WORKBOOK_BYTES = 1024 * MEBIBYTE
MAX_SHEET_CELLS = 20_000_000
