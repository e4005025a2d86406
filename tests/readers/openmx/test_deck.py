"""The input deck inside OpenMX's scfout."""

import numpy as np

from tests.inputs.local_orbital_writers import write_scfout
from tests.support import (
    result_of,
)


def test_a_long_comment_in_an_openmx_deck(tmp_path):
    path = write_scfout(tmp_path / "x.scfout", (3, 3, 3))
    data, expected = path.read_bytes(), result_of("mulliken", path)
    start, end = data.index(b"<Definition"), data.index(b"C C5.0")
    count = np.frombuffer(data[start - 4 : start], "<i4") + 2
    comment = b"#".ljust(255, b"x") + b"\0" + b"tail\n".ljust(256, b"\0")
    path.write_bytes(data[: start - 4] + count.tobytes() + data[start:end] + comment + data[end:])
    assert result_of("mulliken", path) == expected
