"""The stated limits on sizes. They lie far above real use, and turn a mistake into a refusal."""

FILE_BYTES = 2**30  # a text file, unpacked
# Numbers in text pack about tenfold. Past GZIP_BYTES, a file may not grow by more than GZIP_RATIO.
GZIP_BYTES, GZIP_RATIO = 2**26, 200
TABLE_BYTES = 2**27  # a delimited table, whose cells are read one by one
ARRAY_BYTES = 2**32  # the arrays of one NPZ or NetCDF file, or one array that a header announces
LINES, COLUMNS = 2 * 10**6, 10**5  # of a table
PATCHES = 10**6  # of a patch table, unfolded
FREQUENCIES = 10**8  # of one sweep


def check_size(what: str, count: float, limit: int, remedy: str = "") -> None:
    """Refuse a `count` above `limit`. `what` names it, as in "The number of patches"."""
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        remedy = remedy or "Check it for a mistake, or split the work into smaller parts."
        raise ValueError(f"{what} is {shown}, but the limit is {limit:,}. {remedy}")
