import pytest
from hypothesis import given
from hypothesis import strategies as st

from somsweep_service.answers.wording import labels, measured


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.2562, 0.035219, "3.26 ± 0.04"),
        (3.012, 0.104, "3.01 ± 0.10"),
        (3.012, 0.0996, "3.01 ± 0.10"),
        (41795, 495.16, "41800 ± 500"),
        (-0.001, 0.3, "0.0 ± 0.3"),
        (0.04148, 0.00004, "0.04148 ± 0.00004"),
        (1.662e-7, 1.1e-8, "(1.66 ± 0.11)e-7"),
        (2.5e12, 3e10, "(2.50 ± 0.03)e12"),
        (0.083799, 1e-18, "0.083799"),
        (2.0, 0.0, "2"),
        (2.5, None, "2.5"),
        (None, None, "-"),
        (float("inf"), float("nan"), "inf"),
    ],
)
def test_a_value_has_the_digits_of_its_error(value, error, text):
    assert measured(value, error) == text


@given(st.floats(-1e3, 1e3), st.floats(1e-6, 1e3), st.integers(-30, 30))
def test_rounding_loses_little_of_the_error(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    pair, _, scale = measured(value, error).lstrip("(").partition(")")
    shown, shown_error = (float(part + scale) for part in pair.split(" ± "))
    assert abs(shown - value) <= 0.26 * error
    assert abs(shown_error - error) <= 0.26 * error


def test_labels_name_only_what_tells_settings_apart():
    bubble, gaussian = {"shape": "bubble", "width": None}, {"shape": "gaussian", "width": 2.0}
    assert labels([bubble | {"n": 1}, gaussian | {"n": 1}]) == [
        "shape = bubble",
        "shape = gaussian",
    ]
