import pytest

from splitpy.assay.wells import plate_shape, well_name, well_number


@pytest.mark.parametrize(
    ("name", "wells", "number"),
    [("A1", 96, 1), ("a12", 96, 12), ("B01", 96, 13), ("D12", 48, 48), ("B1", 384, 25), ("AF48", 1536, 1536)],
)
def test_wells_are_numbered_along_the_rows(name, wells, number):
    assert well_number(name, wells) == number
    assert well_name(number, wells) == name.upper().replace("B0", "B")


@pytest.mark.parametrize("name", ["A0", "A13", "E1", "7", "", "A", "A1x"])
def test_a_round_of_48_lacks_other_wells(name):
    assert well_number(name, 48) is None


def test_a_round_too_large_for_a_plate_has_numbers():
    assert (plate_shape(2000), well_name(7, 2000), well_number("A1", 2000)) == (None, "7", None)
