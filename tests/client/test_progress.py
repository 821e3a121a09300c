from contextlib import closing
from types import SimpleNamespace

from somsweep.progress import ProgressBar


def test_each_reason_to_wait_is_told_once(capsys):
    counts = {"name": "demo", "runs_total": 9, "runs_done": 0, "runs_reused": 0}
    with closing(ProgressBar(visible=True)) as bar:
        for state, detail in [
            ("queued", "Starting Ray"),
            ("running", "Compiling"),
            ("running", None),
            ("running", "Compiling"),
            ("failed", "Raised elsewhere"),
        ]:
            bar.show(SimpleNamespace(state=state, detail=detail, **counts))
    told = capsys.readouterr().err
    assert [told.count(text) for text in ("Starting", "Compiling", "Raised", "None")] == [
        1,
        1,
        0,
        0,
    ]
