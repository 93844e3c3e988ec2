import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from splitpy.core import intrinsics
from splitpy.core.dna import decode_barcode, encode_barcode, reverse_bases
from splitpy.core.interner import Interner
from splitpy.core.kernel import kernel


@kernel
def masks(text, at):
    low, high = intrinsics.base_planes(text, at)
    return intrinsics.byte_mask(text, at, ord("\n")), intrinsics.non_base_mask(text, at), low, high


@kernel
def respell(text, length):
    barcode = reverse_bases(intrinsics.pack_32_bases(text, 0), length)
    intrinsics.copy_32_as_bases(text, 96, text, 64)
    return barcode


def bits(flags):
    return sum(flag << place for place, flag in enumerate(flags))


@given(
    st.lists(st.sampled_from(b"ACGTacgtN\n!\xc1") | st.integers(0, 255), min_size=70, max_size=70),
    st.integers(0, 6),
)
def test_vector_masks_equal_a_test_of_each_byte(data, at):
    window = data[at : at + 64]
    codes = [b"ACGTacgt".find(byte) for byte in window]
    ends, others, low, high = masks(np.array(data, np.uint8), at)
    assert ends == bits(byte == 10 for byte in window)
    assert others == bits(code < 0 for code in codes)
    assert (low & ~others, high & ~others) == tuple(
        bits(code >= 0 and code & bit > 0 for code in codes) for bit in (1, 2)
    )


@given(st.text("ACGT", min_size=1, max_size=32), st.text("ACGTacgtnRY.", min_size=32, max_size=32))
def test_barcodes_are_numbers_in_base_four_with_the_first_base_highest(sequence, mixed):
    text = np.frombuffer(bytearray(f"{sequence:64}{mixed:64}".encode()), np.uint8)
    expected = sum("ACGT".index(base) * 4**place for place, base in enumerate(reversed(sequence)))
    assert respell(text, len(sequence)) == encode_barcode(sequence) == expected
    assert decode_barcode(expected, len(sequence)) == sequence
    assert text[96:].tobytes().decode() == "".join(base if base in "ACGT" else "N" for base in mixed.upper())


@given(st.lists(st.lists(st.lists(st.integers(-1, 2), max_size=3).map(tuple), max_size=20), max_size=5))
def test_lists_are_numbered_in_order_of_first_appearance_as_the_table_grows(batches):
    interner, expected = Interner(), {}
    for lists in batches:
        items = np.array([item for one in lists for item in one], np.int32)
        numbers = interner.add_all(items, np.cumsum([0, *map(len, lists)]))
        assert numbers.tolist() == [expected.setdefault(one, len(expected)) for one in lists]
    assert [tuple(interner[number]) for number in range(len(interner))] == list(expected)
