"""The manual says what the code does."""

import re
import runpy
import shlex
import subprocess
import sys

import pytest
from support import ROOT, cli, shell

from gridrunner.products import PRODUCTS
from gridrunner.starters import cluster_files, starter_titles

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The plugin example needs installing, and has a test of its own.
RUNNABLE = [page for page in PAGES if page.name != "plugins.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def links(page):
    """The file and the heading, if any, of each link within the project."""
    found = re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8"))
    return [((page.parent / file).resolve() if file else page, part) for file, part in found]


def headings(page):
    """As GitHub spells them in an address."""
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    titles = re.findall(r"^#+ (.*)", prose.lower(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles}


def test_the_reference_is_current():
    generated = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["generated_pages"]()
    for page, text in generated.items():
        assert page.read_text("utf-8") == text, "Run: python docs/make_reference.py"


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_every_declaration_is_explained_outside_the_reference(product):
    manual = "".join(page.read_text("utf-8") for page in PAGES if page.name != "reference.md")
    assert product.name == "tranche" or f"<!-- parameters of {product.name} -->" in manual
    models = [name for p in product.parameters for name in getattr(p.kind, "built_in", [])]
    names = [*models, *(x.name for x in (*product.parameters, *product.measures))]
    assert [name for name in names if not re.search(rf"`{name}\b", manual)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []


def test_links_name_headings_that_exist():
    named = [(page.name, file, part) for page in PAGES for file, part in links(page) if part]
    assert [
        f"{x}: {file.name}#{part}" for x, file, part in named if part not in headings(file)
    ] == []


def test_the_readme_leads_to_every_page_and_names_real_starters():
    readme = ROOT / "README.md"
    assert {page.resolve() for page in PAGES[1:]} <= {file for file, _ in links(readme)}
    starters = re.findall(r"\| `(\w+)` \|$", readme.read_text("utf-8"), re.MULTILINE)
    assert starters
    assert set(starters) <= {*starter_titles(), *cluster_files()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        p
        for p in RUNNABLE
        if blocks(p, "(?:console|python)") or "[grid]" in "".join(blocks(p, "toml"))
    ],
    ids=lambda page: page.name,
)
def test_examples_run(page, here):
    """A block that starts with `# NAME` is saved under that name."""
    for text in blocks(page, "csv") + blocks(page, "toml"):
        name = re.match(r"# (\S+\.\w+)\n", text)
        path = here / (name[1] if name else "example")
        path.write_text(text, "utf-8")
        if "[grid]" in text:
            result = cli("plan", path)
            assert result.returncode == 0, result.stderr
    for command in re.findall(
        r"^\$ gridrunner (.*)", "".join(blocks(page, "console")), re.MULTILINE
    ):
        words = shlex.split(command)
        result = (shell if words[0] == "run" else cli)(*words)  # A new process is slow to start.
        assert result.returncode == 0, result.stderr
    subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], check=True)
