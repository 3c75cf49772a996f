"""The manual's examples run, on the demo's store. Blocks without a language need the user's files."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import quietly, run
from write_reference import COMMANDS_PAGE, command_reference, commands

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted(page for page in (ROOT / "docs").glob("*.md") if page.name != "simulator.md")
BLOCK = re.compile(r"^```(sh|sql|python|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def workplace(tmp_path_factory, demo):
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(demo, folder / "demo-output")
    return folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, workplace, monkeypatch):
    monkeypatch.chdir(workplace)
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        results = []
        if language == "python":
            with quietly():
                exec(text, {})
        elif language == "sql":
            results = [run("sql", "demo-output/store", stdin=text)]
        elif language == "csv":
            Path(f"{page.stem}.csv").write_text(text, "utf-8")
        else:
            results = [run(*shlex.split(line)[1:]) for line in text.splitlines()]
        for result in results:
            assert result.exit_code == 0, result.stderr


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(
            r"\]\(([\w./-]+\.(?:md|ipynb))#?([\w-]*)\)", page.read_text("utf-8")
        ):
            titles = re.findall(
                r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.MULTILINE
            )
            anchors = {re.sub(r"[^\w -]", "", title).replace(" ", "-").lower() for title in titles}
            assert not anchor or anchor in anchors, (page.name, target, anchor)


def test_the_notebook(workplace, monkeypatch):
    monkeypatch.chdir(workplace)
    cells, names = json.loads((ROOT / "docs" / "notebook.ipynb").read_text("utf-8"))["cells"], {}
    for cell in (each for each in cells if each["cell_type"] == "code"):
        with quietly():
            exec("".join(line for line in cell["source"] if not line.startswith("%")), names)
    assert names["bias_k"].shape == (3, 4, 12)


def test_the_command_reference_is_current_and_its_examples_parse():
    assert COMMANDS_PAGE.read_text("utf-8") == command_reference()
    for name, command in commands():
        words = shlex.split(command.help.split("Example: ")[1])
        assert words[: len(name.split())] == name.split()
        command.make_context(name, words[len(name.split()) :])
