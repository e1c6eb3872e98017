import re
from pathlib import Path

import pytest

from gpu_tracker.config.reference import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_settings_page_is_current():
    assert (ROOT / "docs/settings.md").read_text("utf-8") == reference()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_python_examples_run(cli, page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([^)#:]+)[)#]", text):
        assert (page.parent / target).exists(), target
    examples = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    if examples:
        cli("simulate", "belt", "--frames", 12, "--particles", 30)
        exec("\n".join(examples), {})
