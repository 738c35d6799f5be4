from uncertain_pm import tasks


def test_long_runs_show_progress_on_standard_error(capsys, monkeypatch):
    assert list(tasks.run(abs, [-1, -2, -3], 2, "Working")) == [1, 2, 3]
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(tasks, "QUIET_SECONDS", -1)
    assert list(tasks.run(abs, range(50), 2, "Working")) == list(range(50))
    output = capsys.readouterr()
    assert output.out == ""
    assert "Working" in output.err and "100%" in output.err
