"""The README, the manual and the docstrings: their examples run, and what they show and cite is true."""

import doctest
import inspect
import math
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
NAMES = [
    *(name for name in mmp.__all__ if name != "plot"),
    "Plant.from_frame",
    *(f"plot.{name}" for name in mmp.plot.__all__),
]
SCRIPTS = sorted(path for path in (ROOT / "examples").glob("*.py") if not path.name.startswith("_"))
NAME_OF = attrgetter("name")
MADE_BY_RUNS = {"figures/", "figures/demo.png"}
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
WITH_OUTPUT = r"(?s)```python\n((?:(?!```).)*)```\n\n```text\n(.*?)```"  # code, and right below it what it prints


def code_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def estimates_in(text):
    """Each printed estimate as (value, half the width of its 95% interval)."""
    found = re.findall(r"(\S+) \(95%\D*?(\d\S*) to (\d[^\s)]*)\)", text)
    return [(float(value), (float(high) - float(low)) / 2) for value, low, high in found]


def paths_cited_in(text):
    """The paths in backticks: words with a slash or a known file suffix. Links have a test of their own."""
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    words = [word.split("::")[0] for span in re.findall(r"`([^`]+)`", prose) for word in span.split()]
    paths = [word for word in words if re.fullmatch(r"[\w.*][\w.*/-]*", word)]
    return [path for path in paths if "/" in path or path.endswith((".py", ".md", ".toml", ".png"))]


def repository_paths():
    """Every file and folder of the source tree, without caches and environments."""
    paths = list(ROOT.iterdir())
    for folder in (".ci", "bench", "docs", "examples", "kernels", "mmp", "tests"):
        paths += [path for path in (ROOT / folder).rglob("*") if "__pycache__" not in path.parts]
    return [path.relative_to(ROOT) for path in paths]


def sections_of(docstring):
    """The text under each heading of a numpydoc docstring."""
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", docstring)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def parameters_of(public):
    if inspect.isclass(public) and issubclass(public, BaseException):
        return set()
    return {name for name in inspect.signature(public).parameters if not name.startswith("_")}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.mark.parametrize("page", [page for page in PAGES if code_of(page)], ids=NAME_OF)
def test_the_code_of_a_page_runs(page):
    names = {}
    for block in code_of(page):
        exec(compile(block, page.name, "exec"), names)
    assert "mmp" in names


@pytest.mark.parametrize("page", [page for page in PAGES if re.search(WITH_OUTPUT, page.read_text())], ids=NAME_OF)
def test_a_page_shows_the_output_of_its_code(page, capsys):
    """Last digits differ between processors, so estimates are held to their error and other numbers to 5%."""
    shown_for = dict(re.findall(WITH_OUTPUT, page.read_text()))
    blocks = code_of(page)
    last = max(blocks.index(block) for block in shown_for)
    names = {}
    for block in blocks[: last + 1]:
        exec(block, names)
        printed = capsys.readouterr().out
        if block not in shown_for:
            continue
        shown = shown_for[block]
        assert re.sub(NUMBER, " ", printed).split() == re.sub(NUMBER, " ", shown).split()
        for (value, error), (quoted, quoted_error) in zip(estimates_in(printed), estimates_in(shown), strict=True):
            assert value == pytest.approx(quoted, abs=2 * math.hypot(error, quoted_error))  # four standard errors
        numbers = [[float(number) for number in re.findall(NUMBER, text)] for text in (printed, shown)]
        assert numbers[0] == pytest.approx(numbers[1], rel=0.05, abs=0)


def test_the_readme_shows_output_beside_all_its_code():
    shown = re.findall(WITH_OUTPUT, PAGES[0].read_text())
    assert [code for code, _ in shown] == code_of(PAGES[0])
    assert all(estimates_in(output) or "mmp.exact" in code for code, output in shown)


@pytest.mark.parametrize("page", PAGES, ids=NAME_OF)
def test_cited_paths_exist(page):
    """docs/code.md cites paths from a folder that it has named, so there the end of a path is enough."""
    existing = repository_paths()

    def exists(cited):
        if page.name == "code.md":
            return any(path.match(cited) for path in existing)
        return any(ROOT.glob(cited))

    assert [
        cited for cited in paths_cited_in(page.read_text()) if cited not in MADE_BY_RUNS and not exists(cited)
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=NAME_OF)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_a_numpydoc_docstring(name):
    public = attrgetter(name)(mmp)
    sections = sections_of(inspect.cleandoc(public.__doc__ or ""))
    entries = re.findall(r"(?m)^([*\\\w][*\\\w, ]*?) *(?::|$)", sections.get("Parameters", ""))
    documented = {word for entry in entries for word in re.findall(r"\w+", entry)}
    assert parameters_of(public) - documented == set()
    if not inspect.isclass(public) and inspect.signature(public).return_annotation not in (None, "None"):
        assert sections.get("Returns", "").strip()
    assert ">>>" in sections.get("Examples", "")


@pytest.mark.parametrize("name", NAMES)
def test_docstring_examples(name):
    test = doctest.DocTestParser().get_doctest(attrgetter(name)(mmp).__doc__, {"mmp": mmp}, name, None, None)
    outcome = doctest.DocTestRunner().run(test)
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize(
    "script", [pytest.param(x, marks=pytest.mark.long) if x.stem == "sensitivity" else x for x in SCRIPTS], ids=NAME_OF
)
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
