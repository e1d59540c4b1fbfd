import re
from pathlib import Path

import pytest

from lookalike.cli import main

README = (Path(__file__).parents[1] / "README.md").read_text("utf-8")


def test_the_commands_run_and_track_well(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in re.search(r"```sh\n(lookalike simulate.*?)```", README, re.DOTALL)[1].splitlines():
        with pytest.raises(SystemExit, match=r"^0$"):
            main(line.split()[1:])
    assert float(re.search(r"IDF1 +(\S+)", capsys.readouterr().out)[1]) > 0.95


def test_the_python_example_runs_and_tracks_well(capsys):
    exec(re.search(r"```python\n(.*?)```", README, re.DOTALL)[1], {})
    assert float(capsys.readouterr().out) > 0.95
