"""The manual says what the code does."""

import re
import shlex
import subprocess
import sys

import pytest
from support import ROOT, cli, shell

from gridrunner.parameters.base import label_text
from gridrunner.products import PRODUCTS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The plugin example needs installing, and has a test of its own.
RUNNABLE = [page for page in PAGES if page.name != "plugins.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def parameter_table(product):
    rows = ["| Parameter | Meaning | Default |", "|---|---|---|"]
    for parameter in product.parameters:
        default = label_text(parameter.default)
        rows.append(f"| `{parameter.name}` | {parameter.meaning} | {default and f'`{default}`'} |")
    return "\n".join(rows)


@pytest.mark.parametrize("product", PRODUCTS.values(), ids=PRODUCTS)
def test_every_declaration_is_documented(product):
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert parameter_table(product) in manual, f"Paste this table:\n{parameter_table(product)}"
    models = [name for p in product.parameters for name in getattr(p.kind, "built_in", [])]
    names = [*models, *(measure.name for measure in product.measures)]
    assert [name for name in names if not re.search(rf"`{name}\b", manual)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in RUNNABLE if blocks(p, "(?:toml|console|python)")],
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
        result = shell(*shlex.split(command))
        assert result.returncode == 0, result.stderr
    subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], check=True)
