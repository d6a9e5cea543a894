"""Every snippet of the docs that is marked `bash run` or `python run` runs, and the reference is whole."""

import re
import shlex
import shutil

import pytest
from support import ROOT
from typer.main import get_command

import phingan
from phingan.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPET = re.compile(r"^```(\w+) (?:(\S+) )?run\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SNIPPET.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_snippets_of_a_page_run_in_order(page, command, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    names = {}
    for language, name, code in SNIPPET.findall(page.read_text("utf-8")):
        if name:
            (tmp_path / name).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
        else:
            commands = [shlex.split(part, comments=True) for part in re.split(r"\n|&&", code.replace("\\\n", " "))]
            for words in commands:
                if words and words[0].endswith("phingan"):
                    status, _, errors = command(*words[1:])
                    assert status == 0, (words, errors)
    assert names or len(list(tmp_path.iterdir())) > 1


def test_the_reference_has_every_flag_and_public_name():
    flags = {
        flag
        for one in get_command(app).commands.values()
        for option in one.params
        for flag in option.opts
        if flag.startswith("--")
    }
    commands, api = ((ROOT / "docs" / name).read_text("utf-8") for name in ("commands.md", "api.md"))
    assert not [flag for flag in flags - {"--output", "--primaries"} if flag not in commands]
    assert not [name for name in phingan.__all__ if name not in api]


def test_links_between_pages_resolve():
    links = [
        (page, target) for page in PAGES for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert links and not [(page.name, target) for page, target in links if not (page.parent / target).exists()]
