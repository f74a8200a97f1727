"""Hypothesis strategies that damage a file, and the check that every reader must pass on them.

    @given(damaged(GOOD_BYTES))
    def test_damage(data):
        result = read_or_refuse(mres.read, data, "bands.bxsf")
        if result is not None:
            ...  # it must be sound, for example finite

`damaged` may leave a valid file with other numbers. `spoiled` and `resaved` have one right answer:
the first must be refused, and the second must read as the original does.
"""

import faulthandler
import gzip
import re
import tempfile
import warnings
from pathlib import Path

from hypothesis import strategies as st

_NUMBER = re.compile(rb"(?<![\w.+-])[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?(?![\w.])")
_NOT_NUMBERS = [b"nan", b"NaN", b"*******", b"#N/A", b"abc", b"1.2.3", b"1e", b"--1", b"?"]
_EXTREMES = [b"0", b"-1", b"inf", b"1e999", b"1e300", b"1e-320", b"999999999999", b"9" * 5000]
_DEBRIS = [b"\0", b"\xff\xfe", b'"', b"\n", b",", b";", b"\t", b" ", b"#", b"(", b"-", b"\xe2\x80"]
_PATIENCE = 60  # seconds; a read of a small file that takes this long has hung
# What Python and NumPy say when a reader lets their error through.
_RAW_ERRORS = re.compile(
    "could not convert|invalid literal|cannot reshape|not enough values|too many values|"
    "inhomogeneous|zero-size array|operands could not|codec can't|Exceeds the limit|empty sequence"
)


def _splice(data, start, stop, new):
    return data[:start] + new + data[stop:]


@st.composite
def _damaged_once(draw, data):
    lines, numbers = data.splitlines(keepends=True), list(_NUMBER.finditer(data))
    if not lines:
        return data
    # Headers are short and decide the most, so half of the damage goes to the start.
    reach = draw(st.sampled_from([200, len(data)]))
    at = draw(st.integers(0, min(reach, len(data) - 1)))
    line = data.count(b"\n", 0, at) % len(lines)
    kind = draw(st.sampled_from(["cut", "hole", "byte", "debris", "line", "number", "number"]))
    if kind == "cut":
        return data[:at]
    if kind == "hole":
        return _splice(data, at, at + draw(st.integers(1, 40)), b"")
    if kind == "byte":
        return _splice(data, at, at + 1, draw(st.binary(min_size=1, max_size=1)))
    if kind == "line":
        lines[line] *= draw(st.sampled_from([0, 2]))
        return b"".join(lines)
    if kind == "number" and numbers:
        number = next((match for match in numbers if match.end() > at), numbers[-1])
        return _splice(data, *number.span(), draw(st.sampled_from(_NOT_NUMBERS + _EXTREMES)))
    return _splice(data, at, at, draw(st.sampled_from(_DEBRIS)) * draw(st.sampled_from([1, 3000])))


@st.composite
def damaged(draw, data: bytes):
    """Up to three faults in any file: cuts, holes, stray bytes, lost lines or absurd numbers."""
    for _ in range(draw(st.integers(1, 3))):
        data = draw(_damaged_once(data))
    return data


@st.composite
def spoiled(draw, data: bytes, first_line: int = 1):
    """A text file in which one number, from `first_line` on, is none; and that number's line."""
    start = len(b"".join(data.splitlines(keepends=True)[: first_line - 1]))
    number = draw(st.sampled_from([match.span() for match in _NUMBER.finditer(data, start)]))
    line = data.count(b"\n", 0, number[0]) + 1
    return _splice(data, *number, draw(st.sampled_from(_NOT_NUMBERS))), line


@st.composite
def resaved(draw, text: str):
    """The same text in another encoding, with other ends of lines, and perhaps gzipped."""
    text = text.replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r", " \n"])))
    data = text.encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])))
    return gzip.compress(data) if draw(st.booleans()) else data


def read_or_refuse(reader, data: bytes, name: str):
    """Return `reader` of a file that holds `data`, or None if it refused the file clearly.

    A clear refusal is a ValueError or an OSError in the reader's own words. Any other exception
    fails the test, as does a warning from NumPy. A read that hangs ends the run with its stack.
    """
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", UserWarning)
        path = Path(folder, name)
        path.write_bytes(data)
        faulthandler.dump_traceback_later(_PATIENCE, exit=True, file=2)
        try:
            return reader(path)
        except (ValueError, OSError) as error:
            message = str(error)
            is_raw = _RAW_ERRORS.search(message) and name not in message
            if is_raw or not 20 < len(message) < 1000:
                raise AssertionError(f"The message is not clear: {message[:300]}") from error
            return None
        finally:
            faulthandler.cancel_dump_traceback_later()
