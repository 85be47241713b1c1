"""Burer's BoxQP format: n, then c, then Q by rows, to maximise ½xᵀQx + cᵀx on [0, 1]ⁿ."""

import numpy as np

from dcexp.errors import DcexpError, notify
from dcexp.files import decode
from dcexp.qp.problem import QuadraticProgram


def read(content: bytes) -> QuadraticProgram:
    text = decode(content).replace("\u2212", "-")
    size, *words = text.split() or [""]
    if not (size.isdecimal() and len(size) < 19 and int(size) > 0):
        raise DcexpError(f"a BoxQP file starts with the number of variables, not {size[:20]!r}")
    n = int(size)
    if len(words) != n + n * n:
        cause = "is truncated, or " if len(words) < n + n * n else ""
        raise DcexpError(
            f"{n:,} variables need {n + n * n:,} numbers, but there are {len(words):,}: "
            f"the file {cause}states the wrong size"
        )
    try:
        numbers = np.array(words, dtype=float)
    except ValueError as error:
        word = str(error).rpartition(": ")[2].strip("'")
        line = next((i for i, row in enumerate(text.split("\n"), 1) if word in row.split()), "?")
        raise DcexpError(f"line {line}: {word[:20]!r} is not a number") from None
    if not text[-1].isspace():  # the format has no end mark, so this is the only sign of a cut
        notify(f"the last line has no line end; check that its last number, {words[-1]}, is whole")
    return QuadraticProgram(numbers[n:].reshape(n, n), numbers[:n], lb=0, ub=1, sense="max")
