"""The manual is true: its examples run, its commands and options exist, and its links lead somewhere.

The ``sh`` and ``python`` blocks of a page run in order, in an empty folder; ``modelgen demo`` is not run
again, but copied. The first release's pages are given ``wafer/`` and ``out/demo/``. A block whose fence ends
in ``title="name.ext"`` is saved under that name.
"""

import contextlib
import doctest
import inspect
import os
import re
import shutil
import sys
import textwrap
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import typer.main
from installed import ROOT, installed_demo, run

from modelgen import api
from modelgen.cli.app import build_app, main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIRST_MANUAL = sorted((ROOT / "tests/stored/manual1").glob("*.md"))
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

FENCE = re.compile(r"^( *)```(\w*)(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
NOT_RUN = re.compile(
    r"\s*(\w+=\S+ )*(scripts/|\.ci/|pip |git |sudo |python benchmarks/|cd modelgen|source |\. )"
)
"""Lines that install, download, take minutes, or belong in the checkout."""
ALREADY_RUN = re.compile(r"modelgen demo( --out out/demo)?\s*(#.*)?")
PLAIN_COMMAND = re.compile(r"modelgen [^|&;<>$#]*(#.*)?")
PROJECT_FILE = re.compile(r"(?<![\w./-])(?:scripts|benchmarks|reference|\.ci)/[\w/-]+(?:\.\w+)?")


def blocks(text):
    """Language, file name and text of each fenced block."""
    for _, language, rest, body in FENCE.findall(text):
        title = re.search(r'title="([^"]+)"\s*$', rest)
        yield language, title and title[1], textwrap.dedent(body)


def lines(body):
    return body.replace("\\\n", " ").splitlines()


def steps(text):
    """A page's examples in order, each as its kind, its file name if any, and its text."""
    for language, name, body in blocks(text):
        if name or language == "python":
            yield "file" if name else language, name, body
        elif language in ("sh", "bash"):
            kept = [line for line in lines(body) if not (NOT_RUN.match(line) or ALREADY_RUN.fullmatch(line))]
            if all(PLAIN_COMMAND.fullmatch(line) for line in kept if line.strip()):
                yield from (("modelgen", None, line) for line in kept if line.strip())
            else:
                yield "shell", None, "\n".join(kept)


def run_examples(text, folder):
    """In this process, which has modelgen loaded, wherever the shell has only to expand the arguments."""
    launcher = folder.with_name("bin") / "modelgen"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m modelgen "$@"\n')
    launcher.chmod(0o755)
    path = os.pathsep.join([str(launcher.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
    names = {"__name__": "__main__"}
    with contextlib.chdir(folder):
        for kind, name, body in steps(text):
            if kind == "file":
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                Path(name).write_text(body, encoding="utf-8")
            elif kind == "python":
                exec(body, names)
            elif kind == "shell":
                run("bash", "-euo", "pipefail", "-c", body, cwd=folder, PATH=path, PYTHONPATH=str(ROOT))
            else:
                words = run("bash", "-c", f"printf '%s\\0' {body}", cwd=folder).split("\0")
                with pytest.raises(SystemExit) as stop:
                    main(words[1:-1])
                assert not stop.value.code, body


def command_faults(line, app):
    """What a command line, or a synopsis with CAPITALS and [brackets], names that does not exist."""
    words = re.split(r"\s(?:#|&&|\||>)\s", line + " ")[0].split()[1:]
    commands = [app]
    while words and not words[0].startswith(("-", "[")) and (inner := getattr(commands[0], "commands", None)):
        name = words.pop(0)
        if not name.isupper() and name != "..." and not set(name.split("|")) <= inner.keys():
            return [f"{line}: no command {name}"]
        commands = [inner[n] for n in name.split("|") if n in inner] or list(inner.values())
    known = {"--help", *(o for c in commands for p in c.params for o in (*p.opts, *p.secondary_opts))}
    used = re.findall(r"(?<![\w-])(--[a-z][\w-]*|-[a-z]\b)", " ".join(words))
    return [f"{line}: no option {option}" for option in used if option not in known]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture(scope="module")
def app():
    return typer.main.get_command(build_app())


def examples():
    """Today's pages, and those of the first release. A page whose examples all still stand is run once."""
    today = {page.name: list(steps(page.read_text())) for page in PAGES}
    anywhere = {step for own in today.values() for step in own}
    yield from (page for page in PAGES if today[page.name])
    yield from (page for page in FIRST_MANUAL if not {*steps(page.read_text())} <= anywhere)


@pytest.fixture
def work(tmp_path, tmp_path_factory):
    shutil.copytree(installed_demo(tmp_path_factory) / "out", tmp_path / "work/out")
    shutil.copytree(ROOT / "reference/wafer", tmp_path / "work/wafer")
    return tmp_path / "work"


@pytest.mark.parametrize("page", list(examples()), ids=lambda page: f"{page.parent.name}/{page.name}")
def test_examples_run(page, work):
    if page in PAGES:
        shutil.rmtree(work / "wafer")
        if not any(ALREADY_RUN.fullmatch(line) for line in page.read_text().splitlines()):
            shutil.rmtree(work / "out")
    run_examples(page.read_text(), work)


def test_public_docstrings_give_parameters_and_examples_that_run(work):
    public = {name: getattr(api, name) for name in api.__all__}
    for name, item in public.items():
        assert ">>>" in item.__doc__ or name.endswith("Error") or name == "Geometry", name
        if inspect.isfunction(item):
            described = set(
                re.findall(r"\w+", " ".join(re.findall(r"(?m)^    \**\w+(?:, \w+)*$", item.__doc__)))
            )
            assert described >= {*inspect.signature(item).parameters}, name
    runner, parser = doctest.DocTestRunner(verbose=False), doctest.DocTestParser()
    with contextlib.chdir(work):
        for name, item in public.items():
            runner.run(parser.get_doctest(item.__doc__, {"api": api, "np": np}, name, None, 0))
    assert runner.failures == 0 < runner.tries


@every_page
def test_the_manual_uses_only_public_names(page):
    text = page.read_text()
    assert set(re.findall(r"(?m)^ *((?:from|import) modelgen.*)", text)) <= {"from modelgen import api"}
    assert set(re.findall(r"\bapi\.(?!md\b)(\w+)", text)) <= {*api.__all__, "__all__"}


@every_page
def test_commands_and_options_exist(page, app):
    text = page.read_text()
    fenced = [
        line.strip().removeprefix("$ ") for _, name, body in blocks(text) if not name for line in lines(body)
    ]
    inline = re.findall(r"`([^`]+)`", FENCE.sub("", text))
    commands = [line for line in fenced + inline if re.match(r"modelgen (?!\d)", line)]
    assert [fault for line in commands for fault in command_faults(line, app)] == []


@every_page
def test_links_and_named_scripts_exist(page):
    text = page.read_text()
    missing = [
        name for name in PROJECT_FILE.findall(text) if not any(ROOT.glob(name + "*" * ("." not in name)))
    ]
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", FENCE.sub("", text)):
        file, _, anchor = unquote(link).partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors(target)):
            missing.append(link)
    assert missing == []


def test_these_checks_notice_faults(app, tmp_path):
    assert command_faults("modelgen fit DATA... --out DIR [--temp -40] [-j N]  # --anything", app) == []
    assert len(command_faults("modelgen fit wafer --out out [--colour red]", app)) == 1
    assert len(command_faults("modelgen fitt wafer", app)) == 1
    (tmp_path / "work").mkdir()
    page = (
        '```csv title="a.csv"\nx\n```\n\n```python\nprint("one")\n```\n\n```sh\ncat a.csv\nfalse\ntrue\n```\n'
    )
    with pytest.raises(AssertionError, match=r"status 1\nx"):
        run_examples(page, tmp_path / "work")
    (tmp_path / "other/work").mkdir(parents=True)
    with pytest.raises(AssertionError, match="modelgen inspect nothing"):
        run_examples("```sh\nmodelgen inspect nothing\n```\n", tmp_path / "other/work")


def test_the_example_files_never_replace_a_users_own(tmp_path):
    api.examples(tmp_path)
    api.examples(tmp_path)
    (tmp_path / "lab/nmos.csv").write_text("mine")
    with pytest.raises(api.InputError, match="would be overwritten"):
        api.examples(tmp_path)
    assert (tmp_path / "lab/nmos.csv").read_text() == "mine"
