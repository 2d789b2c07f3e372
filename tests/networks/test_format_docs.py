"""The examples of docs/formats*.md and docs/own-network.md."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from netinspect_dist import read_network
from netinspect_dist.cli import main
from netinspect_dist.networks import benchmark_names
from netinspect_dist.networks.size_limits import MOST

DOCS = Path(__file__).parents[2] / "docs"
FORMATS = "\n".join(page.read_text("utf-8") for page in sorted(DOCS.glob("formats*.md")))
HOW_TO = (DOCS / "own-network.md").read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


@pytest.fixture(autouse=True)
def example_files(write, tmp_path, monkeypatch):
    for name, content in re.findall(r"^`([\w.]+)`:\n\n```\w+\n(.*?)```", FORMATS, re.DOTALL | re.MULTILINE):
        write(name, content)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [FORMATS, HOW_TO], ids=["formats", "how-to"])
def test_python_examples(page):
    source = "\n".join(blocks(page, "pycon"))
    examples = doctest.DocTestParser().get_doctest(source, {"read_network": read_network}, "page", None, 0)
    result = doctest.DocTestRunner(verbose=False).run(examples)
    assert result.attempted > 0 and result.failed == 0


@pytest.mark.parametrize("command", blocks(HOW_TO, "sh"), ids=lambda command: command.split()[1])
def test_commands(command, capsys):
    assert main(shlex.split(command)[1:]) == 0
    assert "town" in capsys.readouterr().out


def test_limits_and_benchmarks_are_listed():
    assert [most for most in MOST.values() if f"| {most:,} " not in FORMATS] == []
    unlisted = {name for name in benchmark_names() if f"`{name}`" not in FORMATS}
    assert unlisted == {"Net1broken", *(f"ky{number}" for number in range(2, 15))}
