"""Calling a model function."""

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError

ONE_ROW_A_CALL = {"stages =": "vectorized = false\nstages ="}


@pytest.fixture
def bending(beam):
    """The limit state's function with the given body, ready to call on three rows."""

    def build(body, edits=None, arguments="strength, load, span"):
        model = f"def bending({arguments}):\n    {body}\n"
        source = load_asset(beam(edits, model=model)).limit_states["bending"].source
        rows = {"strength": np.array([1.0, 4.0, 9.0]), "load": np.full(3, 2.0), "stiffness": np.zeros(3)}
        return lambda keys=(source.key,), stage=None: {
            key: column.tolist() for key, column in source.function(rows, 3, keys, stage).items()
        }

    return build


@pytest.mark.parametrize("edits", [None, ONE_ROW_A_CALL])
def test_arguments_are_matched_by_name(bending, edits):
    body = "return strength - load * span * factor * {'free': 1}[stage]"
    call = bending(body, edits, arguments="span, stage, load, *, strength, factor=0.1")
    assert call(["a", "b"], "free") == {"a": [-1, 2, 7], "b": [-1, 2, 7]}


@pytest.mark.parametrize("edits", [None, ONE_ROW_A_CALL])
def test_a_dict_answers_several_keys(bending, edits):
    call = bending("return {'a': strength, 'b': load, 'note': 'unused'}", edits)
    assert call(["a", "b"]) == {"a": [1, 4, 9], "b": [2, 2, 2]}


def test_one_row_a_call_gets_plain_floats(bending):
    call = bending("return strength if type(strength) is float and strength > 2 else 0", ONE_ROW_A_CALL)
    assert call() == {"bending": [0, 4, 9]}


def test_a_function_of_constants_alone_may_return_one_number(bending):
    assert bending("return span", {"at = { load = 6 }": ""}, arguments="span")() == {"bending": [10, 10, 10]}


def test_changes_in_place_do_not_outlast_the_call(bending):
    call = bending("strength *= span['parts'].pop(); return strength", {"10.0": "{ parts = [2, 3] }"})
    assert call() == call() == {"bending": [3, 12, 27]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("edits", [None, ONE_ROW_A_CALL])
@pytest.mark.parametrize("root", ["np.sqrt(x)", "np.emath.sqrt(x)", "np.ma.sqrt(x)", "x ** 0.5"])
def test_an_undefined_value_comes_out_as_nan(bending, root, edits):
    np.testing.assert_equal(bending(f"x = 5 - strength; return {root}", edits)(), {"bending": [2, 1, np.nan]})


@pytest.mark.filterwarnings("error")
def test_infinity_passes_through(bending):
    assert bending("return 3 / (strength - 4)")() == {"bending": [-1, np.inf, 0.6]}


def test_what_a_model_prints_goes_to_standard_error(beam, bending, capfd):
    load_asset(beam(model="print('importing')"))
    bending("import os; print('python'); os.system('echo solver'); return strength")()
    with pytest.raises(AssetError):
        bending("1 / 0")()
    print("result")
    out, err = capfd.readouterr()
    assert (out.split(), sorted(err.split())) == (["result"], ["importing", "python", "solver"])


@pytest.mark.parametrize(
    ("body", "line", "expected"),
    [
        (
            "return 1 / 0",
            9,
            "in `bending`: `bending` raised ZeroDivisionError: division by zero\n    return 1 / 0",
        ),
        ("return np.linalg.inv(np.zeros((2, 2)))", 9, "raised LinAlgError"),
        ("import sys; sys.exit()", 9, "called sys.exit()"),
        ("return max(strength, load)", 9, "np.maximum"),
        ("import math; return math.exp(strength)", 9, "np.exp, not math.exp"),
        ("return stiffness", 9, "only as arguments"),
        ("strength - load", 8, "is a `return` missing?"),
        ("return np.min([strength, load])", 8, "one number for `bending`, not one for each of the 3 rows"),
        ("return strength[:, None]", 8, "shape (3, 1) for `bending`, not (3,)"),
        ("return strength, span", 8, "parts of unequal length"),
        ("return strength > load", 8, "true or false"),
        ("return ['1', '2', '3']", 8, "other than numbers"),
        ("return [1, None, 3]", 8, "other than numbers"),
        ("return {'bendng': strength}", 8, "without the output `bending`; did you mean `bendng`?"),
    ],
)
def test_a_faulty_function_gets_one_message_with_its_line(bending, body, line, expected):
    with pytest.raises(AssetError) as caught:
        bending(body)()
    assert f"model.py, line {line}" in str(caught.value)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("return 1 / (load - 2)", r"`bending\(strength=98\.\d+, load=2\)` raised ZeroDivisionError"),
        ("return strength > load", "true or false"),
        ("return [strength, load]", "must be one number"),
    ],
)
def test_faults_with_one_row_a_call(bending, body, expected):
    with pytest.raises(AssetError, match=expected):
        bending(body, ONE_ROW_A_CALL)()


def test_an_output_named_in_the_file_needs_a_dict(bending):
    with pytest.raises(AssetError, match='asks it for `output = "hogging"`'):
        bending("return strength", {"at =": 'output = "hogging"\nat ='})()
