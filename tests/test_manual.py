import re
import tomllib
from pathlib import Path

import nbclient
import nbformat
import pytest

import tada_jax as tada
from tada_jax.data.matching import match_target

ROOT = Path(__file__).parents[1]


def first_block(page, language):
    return re.search(f"(?s)```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"))[1]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    assert notebook.cells[-1].cell_type == "markdown" or notebook.cells[-1].outputs


def test_the_readmes_table_is_the_demos_target(tmp_path):
    (tmp_path / "table1.txt").write_text(first_block("README.md", "text"))
    trial, target, _ = tada.example("gbsg2")
    figures = [
        {statistic.name: statistic.goal for statistic in match_target(each, trial, None)[0]}
        for each in (target, tada.read_target(tmp_path / "table1.txt"))
    ]
    assert figures[0] == figures[1]


def test_the_manuals_study_is_valid():
    assert "4 cells" in repr(tada.Study(**tomllib.loads(first_block("docs/simulation.md", "toml"))))


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
