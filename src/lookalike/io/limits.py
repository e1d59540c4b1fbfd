"""Sizes far above real use, beyond which a file is refused before it takes any memory."""

from lookalike.errors import InputError

MOST_PIXELS = 2**30
MOST_ROWS = 200_000_000
MOST_TABLE_BYTES = 16 * 10**9


def check_pixels(name: object, height: int, width: int) -> None:
    if int(height) * int(width) > MOST_PIXELS:
        raise InputError(
            f"{name} has frames of {width:,} x {height:,} pixels, and the limit is {MOST_PIXELS:,} "
            "(32,768 squared). If it is not damaged, split it into parts."
        )


def check_table(name: object, rows: int = 0, size: int = 0) -> None:
    """`size` is in bytes, once unpacked."""
    if rows > MOST_ROWS or size > MOST_TABLE_BYTES:
        limit = f"{MOST_ROWS:,} rows" if rows > MOST_ROWS else f"{MOST_TABLE_BYTES / 1e9:g} GB"
        raise InputError(f"{name} is over the limit of {limit} for a table; split it into parts.")
