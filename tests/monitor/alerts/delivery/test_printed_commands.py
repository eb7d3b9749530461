from pathlib import Path
from types import SimpleNamespace

import pytest

from monitor.alerts.delivery.wording import NoticeLinks
from monitor.common import shell


@pytest.fixture
def _windows(monkeypatch):
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32"))


@pytest.mark.usefixtures("_windows")
@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\data\relwatch.db", r"C:\data\relwatch.db"),
        (r"C:\My Bridge", r'"C:\My Bridge"'),
        ("R&D\\", r'"R&D\\"'),
        ('{"a": "b&c"}', '"{""a"": ""b&c""}"'),
        ("%TEMP% x", '^%TEMP^%" x"'),
        ("", '""'),
    ],
)
def test_a_word_for_windows(word, quoted):
    assert shell.shell_command(["relwatch", word]) == f"relwatch {quoted}"


@pytest.mark.usefixtures("_windows")
def test_hints_on_windows(cli):
    assert 'relwatch check "my bridge"' in cli("init", "my bridge").stdout
    assert NoticeLinks(Path("a b.db")).command("mast") == 'relwatch status mast --db "a b.db"'


def test_a_hint_elsewhere():
    assert NoticeLinks(Path("a $b.db")).command("mast") == "relwatch status mast --db 'a $b.db'"
