import pytest

from somsweep_workers.compute import reruns


def failing(error):
    raise error
    yield


@pytest.mark.parametrize("error", [KeyError("sigma"), IndexError("sigma"), ValueError("sigma")])
def test_a_bug_in_a_replay_is_named_with_its_place(error):
    outcome = reruns.go_on(failing(error), lambda _: False).outcome
    assert type(outcome) is RuntimeError
    assert f"{type(error).__name__}: {error} (in failing, line 7 of test_reruns.py)" in str(outcome)


@pytest.mark.parametrize("kind", [LookupError, ArithmeticError, OverflowError])
def test_a_models_refusal_keeps_its_words(kind):
    outcome = reruns.go_on(failing(kind("Upload it again")), lambda _: False).outcome
    assert (type(outcome), str(outcome)) == (LookupError, "Upload it again")
