"""The HTML report, as text and in headless Chromium, and results in notebooks."""

import base64
import json
import os
import re
import shutil
import subprocess
from html import unescape
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import nlcert
from nlcert.cli import main
from nlcert.language.problem import read_problem
from nlcert.report.subdivision import plane_of
from nlcert.report.trace import trace
from nlcert.report.typeset import typeset

MARKUP = '</title><script>document.title="x"</script><b id="bold">$\\frac{$ & "q"'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, wanted, attribute):
        return [found.get(attribute) for tag, found in self.tags if tag == wanted]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds batch.html, about a proof by templates, a refutation, an optimum and a forgery."""
    here = tmp_path_factory.mktemp("report")
    box = {"x": [0, 3], "y": [-1, 1]}
    proof = {"name": MARKUP, "source": MARKUP, "variables": box, "claim": "sin(x) - x + y^2 < 1.01"}
    nlcert.check(proof, method="templates").certificate.save(here / "a.cert.json")
    nlcert.check("sqrt(x) > x*y", box).certificate.save(here / "b.cert.json")
    nlcert.bound("sin(5*x) + x", {"x": (0, 3)}).certificate.save(here / "c.cert.json")
    (here / "d.cert.json").write_text((here / "a.cert.json").read_text().replace("1.01", "0.01"))
    assert main(["report", str(here), "-o", str(here / "batch.html")]) == 1
    return here


def test_the_page_has_the_kernels_verdicts_and_each_kind_of_figure(folder):
    sections = [Page(html) for html in (folder / "batch.html").read_text().split("<section")[1:]]
    for section, verdict, kinds in zip(
        sections,
        ("valid: proved", "valid: refuted", "valid: bounded", "invalid"),
        ({"subdivision", "parabolas", "time"}, {"slice", "time"}, {"subdivision", "slice"}, set()),
        strict=True,
    ):
        assert verdict in section.text and "No figures" not in section.text
        assert kinds <= set(section.all("figure", "class"))
    assert "proved" not in sections[3].text


def test_the_page_is_self_contained_and_users_text_stays_text(folder):
    page = Page((folder / "batch.html").read_text())
    assert MARKUP in page.text
    assert not {"script", "b", "link", "iframe"} & {tag for tag, _ in page.tags}
    assert all(link.startswith("#") for link in page.all("a", "href"))
    labels = ""
    for address in page.all("img", "src"):
        image = base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"), validate=True)
        labels += "".join(ElementTree.fromstring(image).itertext())
    assert MARKUP[:30] in labels


@pytest.mark.skipif(CHROMIUM is None, reason="needs chromium on PATH")
def test_the_page_in_chromium(folder, tmp_path):
    # The page allows no script, so one in a page around it measures how it was laid out.
    (folder / "outer.html").write_text("""<iframe src="batch.html" width=1000 onload="
        const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
        const top = element => element.getBoundingClientRect().top;
        document.title = JSON.stringify({
            title: page.title,
            loaded: all('img').map(image => image.naturalWidth > 0),
            raised: all('msup').map(power => top(power.lastChild) < top(power.firstChild)),
            overflows: page.documentElement.scrollWidth > 1000})"></iframe>""")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--allow-file-access-from-files", f"--user-data-dir={tmp_path}", "--dump-dom"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [CHROMIUM, *flags, (folder / "outer.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=240).stdout
    seen = json.loads(unescape(re.search("<title>(.*?)</title>", dom)[1]))
    assert seen["title"] == "nlcert: 4 files" and not seen["overflows"]
    assert len(seen["loaded"]) >= 8 and all(seen["loaded"])
    assert seen["raised"] and all(seen["raised"])


def test_a_log_adds_search_times_but_no_verdict(folder, tmp_path):
    lines = [
        {"file": "b.json", "status": "proved", "search_seconds": 12.5},
        {"file": "e.json", "status": "proved", "certificate": None},
    ]
    lines[0]["certificate"] = str(folder / "b.cert.json")
    (tmp_path / "run.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert main(["report", str(tmp_path / "run.jsonl"), "-o", str(tmp_path / "run.html")]) == 0
    text = Page((tmp_path / "run.html").read_text()).text
    assert "1 refuted, 1 unchecked" in text and "search 12.50 s" in text


def test_nothing_readable_leaves_the_old_page(tmp_path):
    (tmp_path / "old.html").write_text("old")
    assert main(["report", str(tmp_path / "absent.json"), "-o", str(tmp_path / "old.html")]) == 2
    assert Path(tmp_path / "old.html").read_text() == "old"


def test_the_cells_cover_the_box_and_leave_out_lemmas():
    problem = read_problem({"variables": {"x": [0, 4]}, "claim": "x < 5"})
    leaf = ["range", 64]
    steps = [["split", "x", 1], leaf, ["have", 0, "<", 9], ["split", "x"], leaf, leaf, leaf]
    proof = {"kind": "claim", "derivation": {"terms": [["var", "x"]], "steps": steps}}
    assert [cell.box["x"][:2] for cell in trace(problem, proof).cells] == [(0, 1), (1, 4)]


def test_a_cut_divides_its_box_along_the_term():
    problem = read_problem({"variables": {"x": [0, 1], "y": [0, 1]}, "claim": "x < 5"})
    terms = [["var", "x"], ["var", "y"], ["add", 0, 1]]
    steps = [["cut", 2, "<", 1], ["range", 64], ["range", 64]]
    traced = trace(problem, {"kind": "claim", "derivation": {"terms": terms, "steps": steps}})
    above, below = (outline.sum(axis=1) for outline in plane_of(problem, traced).polygons["range"])
    assert (below.min(), below.max(), above.min(), above.max()) == pytest.approx((0, 1, 1, 2))


@pytest.mark.parametrize(
    ("claim", "shown"),
    [
        ("x - (x - 1.50) >= -(x + 1)*2", "x−(x−1.50)≥−(x+1)·2"),
        ("(-x)^2 != -x^2", "(−x)2≠−x2"),
        ("(x < 1 or x > 2) and not x == pi", "(x<1∨x>2)∧¬(x=π)"),
        ("abs(x)*(x + 1) < (x + 1)/2", "|x|·(x+1)<x+12"),
        ("x" + " + x" * 2000 + " > 0", "x + x + x"),
    ],
    ids=lambda text: text[:20],
)
def test_typesetting_keeps_the_brackets_that_matter(claim, shown):
    assert shown in Page(typeset(read_problem({"variables": {"x": [0, 1]}, "claim": claim}))).text


def test_a_result_in_a_notebook():
    page = Page(nlcert.check("x^2 < 1/2", {"x": (0, 1)})._repr_html_())
    assert "refuted" in page.text and "counterexample: x =" in page.text
    assert "mfrac" in dict(page.tags)
    assert MARKUP in Page(nlcert.Result("unknown", MARKUP)._repr_html_()).text
