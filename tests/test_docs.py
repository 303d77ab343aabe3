"""The manual against the code."""

import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *(ROOT / "docs").glob("*.md")]
PYTHON = (ROOT / "docs" / "python.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_packages_offer_just_the_names_that_are_documented():
    documented = defaultdict(set)
    for module, names in re.findall(r"^\| `([\w.]+)` \| (.*?) \|", PYTHON.partition("## Names")[2], re.MULTILINE):
        documented[module].update(re.findall(r"\w+", names))
    packages = [".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("[gp]*/**/__init__.py")]
    offered = {name: set(getattr(import_module(name), "__all__", ())) for name in {*packages, *documented}}
    assert {name: names for name, names in offered.items() if names} == documented


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", PYTHON, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("VERIFIED MLS")
    assert (tmp_path / "out" / "schedule.csv").exists()


def test_the_network_in_code_has_only_its_plant_cut(capsys):
    exec(re.findall(r"```python\n(.*?)```", PYTHON, re.DOTALL)[1], {})
    assert capsys.readouterr().out == "VERIFIED MLS {'plant'}\n"
