"""The manual's code runs, its links lead somewhere, and all that is public is described."""

import inspect
import re
from pathlib import Path

import pytest

import gpdm
from gpdm._analysis.verdict import Clause, Verification
from gpdm._dynamics.plant import Linearization
from gpdm._dynamics.selection import Candidate, Selection
from gpdm._simulation.validation import Validation

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_a_pages_examples_run_in_order_and_print_something(python, page):
    assert python("\n".join(examples(page)), PYTHONWARNINGS="error::UserWarning,error::RuntimeWarning").strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_within_the_project_exist(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def public(owner, prefix):
    for name in getattr(owner, "__all__", None) or [name for name in dir(owner) if not name.startswith("_")]:
        value = getattr(owner, name)
        if inspect.ismodule(value) or inspect.isclass(value):
            yield from public(value, f"{prefix}.{name}")
        if inspect.ismodule(value) or callable(value) or isinstance(value, property):
            yield f"{prefix}.{name}", value


def is_described(value):
    """Dataclasses and named tuples make up a docstring from their signature, and a class may inherit a builtin's."""
    text = value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)
    return bool(text) and not text.startswith(f"{getattr(value, '__name__', '')}(")


def test_every_public_name_and_kind_of_result_has_a_docstring_that_someone_wrote():
    names = dict(public(gpdm, "gpdm"))
    for result in (Verification, Clause, Validation, Selection, Candidate, Linearization):
        names |= {result.__name__: result, **dict(public(result, result.__name__))}
    assert {"gpdm.StateSpaceModel.simulate", "Verification.replay"} < set(names)
    assert [name for name, value in names.items() if not is_described(value)] == []
