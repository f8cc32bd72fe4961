"""Every example in the README, the manual, the docstrings and examples/ runs."""

import doctest
import re
import runpy
import subprocess
import sys
import zipfile
from operator import attrgetter
from pathlib import Path

import matplotlib
import pytest

import mmp

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NAMES = [*mmp.__all__, "Plant.from_frame"]
SCRIPTS = sorted(path for path in (ROOT / "examples").glob("*.py") if not path.name.startswith("_"))


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page):
    names = {}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), names)
    assert "mmp" in names


def test_the_readme_prints_the_figures_that_it_quotes(capsys):
    exec("\n".join(code_of(PAGES[0])), {})
    printed = [float(number) for number in re.findall(r"(?m)^(\d\.\d+) \(95%", capsys.readouterr().out)]
    quoted = [float(number) for number in re.findall(r"# about (\d\.\d+)", PAGES[0].read_text())]
    assert printed == pytest.approx(quoted, abs=3e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("name", [name for name in NAMES if ">>>" in (attrgetter(name)(mmp).__doc__ or "")])
def test_docstring_examples(name):
    test = doctest.DocTestParser().get_doctest(attrgetter(name)(mmp).__doc__, {"mmp": mmp}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_an_example_script_runs_and_draws(script, monkeypatch, capsys):
    monkeypatch.syspath_prepend(script.parent)
    runpy.run_path(script, run_name="__main__")
    assert list(Path("figures").glob("*.png"))
    assert not re.search(r"\bnan\b", capsys.readouterr().out)


def test_the_wheel_holds_both_packages_and_nothing_else():
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", Path.cwd()], cwd=ROOT, check=True)
    (wheel,) = Path.cwd().glob("*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    sources = [(ROOT, "mmp"), (ROOT / "kernels", "mmp_kernels")]
    wanted = {path.relative_to(base).as_posix() for base, name in sources for path in (base / name).rglob("*.py")}
    assert packed == wanted | {"mmp/py.typed", "mmp_kernels/py.typed"}
