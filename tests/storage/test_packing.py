import pytest

from storage.errors import StorageError
from storage.packing import packed
from storage.schema import PackedJSON

TEXT = '{"pf":0.001,"message":"β is low"}'


@pytest.mark.parametrize("stored", [packed(TEXT), TEXT, TEXT.encode()])
def test_packed_and_plain_results_read_alike(stored):
    assert PackedJSON().process_result_value(stored, None) == {"pf": 0.001, "message": "β is low"}


@pytest.mark.parametrize("stored", [packed(TEXT)[:9], b"\x01\xff\xff", TEXT[:9]])
def test_a_damaged_result_is_a_fault_of_the_database(stored):
    with pytest.raises(StorageError, match="a stored result is damaged"):
        PackedJSON().process_result_value(stored, None)
