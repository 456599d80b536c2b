"""The manual agrees with the product."""

import re
import sys

from support import ROOT
from support.cluster import call

from rept.cli import program

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_counter_example_prints_what_its_comments_say():
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.S)[1]
    assert call(sys.executable, "-c", example).splitlines() == re.findall(r"  # (.*)", example)


def test_every_option_is_in_the_manual():
    text = "".join(page.read_text() for page in PAGES)
    options = {p.opts[0] for command in program.commands.values() for p in command.params}
    assert [o for o in options if o[0] == "-" and not re.search(rf"[ `]{o}\b", text)] == []


def test_links_lead_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
                slugs = [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
                assert anchor in slugs, (page.name, anchor)
