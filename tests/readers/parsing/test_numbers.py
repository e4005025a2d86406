"""The number parsers against `float`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import chargetool
from chargetool.readers.parsing.numbers import parse_block, parse_fixed, parse_words

many = settings(max_examples=150, derandomize=True, deadline=None, database=None)
finite = st.floats(allow_nan=False, allow_infinity=False, min_value=-9e300, max_value=9e300)


@many
@given(
    st.lists(finite, min_size=1, max_size=30),
    st.integers(1, 14),
    st.sampled_from("EeD"),
    st.sampled_from(["\n", " \n", "\r\n"]),
)
def test_the_fast_parser_gives_what_float_gives(values, digits, letter, ending):
    words = [f"{value: .{digits}E}".split("E") for value in values]
    words = [f" {mantissa}E{int(exponent):+04d}" for mantissa, exponent in words]
    lines = ["".join(words[start : start + 4]) + ending for start in range(0, len(words), 4)]
    found = parse_fixed("".join(lines).replace("E", letter).encode())
    assert found.tobytes() == np.array(list(map(float, words))).tobytes()


@many
@given(
    st.lists(st.floats(-1e9, 1e9), min_size=4, max_size=12),
    st.integers(0, 200),
    st.sampled_from(b" -+.0Ex\n*"),
)
def test_the_fast_parser_never_accepts_what_the_general_one_reads_otherwise(values, place, byte):
    block = bytearray("".join(f"{value:13.5E}" for value in values).encode() + b"\n")
    block[place % len(block)] = byte
    if (found := parse_fixed(bytes(block))) is not None:
        assert found.tolist() == parse_words(block.decode())


def test_fortran_spellings():
    text = b"1.2D-05 3.10000-104 0.8E-008-0.2E-008 -.5E+01 1.5-2.5 +7\n"
    assert parse_block(text).tolist() == [1.2e-5, 3.1e-104, 0.8e-8, -0.2e-8, -5, 1.5, -2.5, 7]
    for wrong in (b"1_000", b"1.2.3", b"0x10", b"1e999", b"1,5"):
        with pytest.raises(chargetool.InputError):
            parse_block(wrong)
