import os

from somsweep_workers.ray import logs


def test_logs_are_emptied_once_they_pass_their_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(logs, "_MOST_BYTES", 2**16)
    (tmp_path / "events").mkdir()
    files = [tmp_path / "raylet.out", tmp_path / "events/event.log"]
    for count, expected in [(1, 40_000), (2, 0)]:
        files[count - 1].write_bytes(os.urandom(40_000))
        logs.trim(tmp_path)
        assert [file.stat().st_size for file in files[:count]] == [expected] * count
