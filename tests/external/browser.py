"""Opens reports in headless Chromium, and uses them as a reader would. It then runs the checks of
`commands.py` in Chromium and in Firefox.

usage: browser.py GOIBENCH RESULTS [FOLDER]

RESULTS is a run of the corpus with the main job's machines. FOLDER gets pictures of the pages.
"""

import contextlib
import csv
import gc
import itertools
import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import commands
from marionette_driver.marionette import Marionette  # type: ignore[import-untyped]
from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

HOSTILE = "<script>alert(1)</script>&'.lam"
THIRTEEN = "iam,kam,exam,jam,space-kam,cek,lam,secd,lazy-kam,kn,rknl,knv,mam"

Row = dict[str, str]


@dataclass
class Report:
    name: str
    goibench: str
    folder: Path
    rows: list[Row]
    # A family on which the IAM is cut, by its name and by its address.
    family: str
    address: str

    def url(self) -> str:
        return (self.folder / "report" / "index.html").as_uri()

    def machines(self) -> list[str]:
        return list(dict.fromkeys(row["machine"] for row in self.rows))


def make_report(goibench: str, folder: Path, machines: str, family: str) -> Report:
    subprocess.run([goibench, "report", "r.csv", "--machines", machines], cwd=folder, check=True)
    with (folder / "r.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["machine"] in machines.split(",")]
    return Report(folder.name, goibench, folder, rows, family, "family-" + family.replace("/", "-"))


def main_job(goibench: str, folder: Path, results: str) -> Report:
    folder.mkdir()
    shutil.copy(results, folder / "r.csv")
    return make_report(goibench, folder, "iam,kam,exam", "turing/counter")


def thirteen_machines(goibench: str, folder: Path) -> Report:
    subprocess.run([goibench, "init", folder / "corpus"], check=True)
    terms = folder / "terms"
    shutil.copytree(folder / "corpus" / "strategies", terms / "strategies")
    shutil.copy(folder / "corpus" / "prelude.lam", terms)
    # The name has a slash in it, so it is a file in a folder.
    (terms / HOSTILE).parent.mkdir()
    (terms / HOSTILE).write_text("@param n = 1..4\n#n #2 (\\x.x) (\\x.x)\n")
    (terms / "chain.lam").write_text("@param n = 2..30 by 4\n#chain{n}(\\x.x)\n")
    flags = ["--machines", THIRTEEN, "--runs", "1", "--max-steps", "2e5", "--quiet", "--csv", "r.csv"]
    subprocess.run([goibench, "terms", *flags], cwd=folder, check=True)
    return make_report(goibench, folder, THIRTEEN, "chain")


def plot(page: Page, title: str) -> Locator:
    return page.locator("figure").filter(has=page.get_by_role("img", name=title, exact=True))


def drawn(figure: Locator) -> set[str | None]:
    return {series.get_attribute("data-label") for series in figure.locator(".series").all()}


def choose(page: Page, button: str) -> None:
    if page.locator("#chooser[open]").count() == 0:
        page.locator("#chooser summary").click()
    page.locator("#chooser").get_by_role("button", name=button, exact=True).click()


def column(page: Page, number: int) -> list[str]:
    return page.locator(f"#runs-table tbody tr:visible td:nth-child({number})").all_inner_texts()


def the_answer_comes_first(page: Page, report: Report) -> None:
    # With few machines, the whole answer is on the first screen of a laptop and of a phone.
    for width in [390, 1366]:
        page.set_viewport_size({"width": width, "height": 650})
        headlines = page.locator("#verdicts strong:visible")
        assert headlines.count() == 3
        box = page.locator("#verdicts").bounding_box()
        assert box and (len(report.machines()) > 3 or box["y"] + box["height"] < 650), box
    assert "iam is the interaction abstract machine" in page.locator(".names").inner_text()
    for word in ["X", "†", "‡", "≥", "~", "§"]:
        assert word in " ".join(page.locator("dt").all_inner_texts())

    # The page's mean and its counts, worked out again from the file.
    choose(page, "only kam")
    page.locator("#chooser").get_by_label("iam", exact=True).check()
    ours, theirs = ([row for row in report.rows if row["machine"] == it and row["term"].startswith("strategies/")] for it in ["iam", "kam"])
    logs, is_bound = [], False
    for iam, kam in zip(ours, theirs, strict=True):
        is_whole = [row["status"] == "ok" or bool(row["predicted_peak_space"]) for row in (iam, kam)]
        log = math.log(int(iam["predicted_peak_space"] or iam["peak_space"]) / int(kam["peak_space"]))
        # A cut run counts only if it has already taken more.
        if all(is_whole) or is_whole == [False, True] and log > 0 or is_whole == [True, False] and log < 0:
            logs.append(log)
            is_bound |= not all(is_whole)
    less, more = sum(log < 0 for log in logs), sum(log > 0 for log in logs)
    cell = page.locator("#answer-table tr", has=page.locator("th", has_text="strategies")).locator("td").nth(1).inner_text()
    sign = 1 if "kam takes less space than iam" in cell else -1
    counts = f"on {more} of {len(logs)} terms" if sign > 0 else f"on {less} of {len(logs)} terms"
    ratio = re.search(r"On average \w+ takes (at least |at most )?([\d.]+) times", cell)
    assert counts in cell and ratio and bool(ratio[1]) == is_bound, cell
    assert math.isclose(float(ratio[2]), math.exp(sign * sum(logs) / len(logs)), rel_tol=0.01), cell

    note = plot(page, "Space and time against kam").locator(".omitted").inner_text()
    assert note.startswith("Not drawn: iam on") and "(cut by a limit)" in note, note


def the_trade_off_explains_its_points(page: Page, report: Report) -> None:
    choose(page, "only kam")
    page.locator("#chooser").get_by_label("iam", exact=True).check()
    page.locator("#chooser summary").click()
    page.locator("#against").select_option(label="iam")
    page.reload()
    figure = plot(page, "Space and steps against iam")
    assert drawn(figure) == {"kam"} and figure.locator(".extreme").count() >= 2

    figure.locator("svg").press("ArrowRight")
    # Focusing the plot scrolls it into view, and that event may come after the key.
    page.evaluate("new Promise(done => { addEventListener('scroll', () => done()); scrollBy(0, -5); })")
    term = page.locator("#tip caption").inner_text()
    rows = {row["machine"]: row for row in report.rows if row["term"] == term}
    ratio = re.search(r"kam takes ([\d.]+) times the steps and [\d.]+ times the space of iam", page.locator("#tip").inner_text())
    assert ratio and math.isclose(float(ratio[1]), int(rows["kam"]["steps"]) / int(rows["iam"]["steps"]), rel_tol=0.01)
    figure.locator("svg").press("Enter")
    section = page.locator("section.family:visible")
    expect(section.locator("h3")).to_have_text(rows["kam"]["family"])
    assert "Steps: " in section.locator(".growth").inner_text()
    assert section.locator(".comment").all_inner_texts() == [it for it in [rows["kam"]["comment"]] if it]

    page.go_back()
    figure.locator(".series .measured").nth(3).click(force=True)
    expect(page).to_have_url(re.compile("#family-"))


def there_is_a_way_around(page: Page, report: Report) -> None:
    families = list(dict.fromkeys(row["family"] for row in report.rows if row["family"]))
    assert page.locator("#index tbody th").all_inner_texts() == families
    assert "exponential" in page.locator("#index tr", has_text=report.family).first.locator("td").first.inner_text()
    assert page.evaluate("document.documentElement.scrollHeight") < 9000

    # By keyboard alone.
    for _ in range(6):
        page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.id") == "family"
    page.keyboard.type(report.family)
    page.keyboard.press("Enter")
    page.keyboard.press("Tab")
    assert page.evaluate("document.activeElement.getAttribute('aria-label')") == f"{report.family}: steps"
    assert page.url.endswith(f"#{report.address}")

    # The arrow keys add one entry to the history, and the list always names the family on show.
    page.locator("#family").focus()
    for _ in range(2):
        page.keyboard.press("ArrowDown" if families.index(report.family) < 2 else "ArrowUp")
    assert not page.url.endswith(f"#{report.address}")
    page.go_back()
    assert page.url.endswith(f"#{report.address}") and page.locator("#family").input_value() == report.address
    page.get_by_role("link", name="Answer", exact=True).click()
    expect(page.locator("#family")).to_have_value("")

    page.goto("about:blank")
    page.goto(f"{report.url()}#{report.address}")
    for part, lowest in [(plot(page, f"{report.family}: steps"), 400), (page.locator("nav"), 20)]:
        box = part.bounding_box()
        assert box and 0 <= box["y"] < lowest, box
    other = next(family for family in families if family != report.family)
    page.locator("#index a").nth(families.index(other)).click()
    plot(page, f"{other}: steps").wait_for()
    page.locator(f"#{report.address}").wait_for(state="hidden")


def values_are_exact(page: Page, report: Report) -> None:
    page.goto(f"{report.url()}#{report.address}")
    figure = plot(page, f"{report.family}: space")
    # The EXAM's marker lies on the KAM's.
    marker = figure.locator(".series[data-label=kam] .measured").last
    # A scroll hides the pointer's tooltip, and its event comes only with the next frame.
    marker.scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    marker.hover(force=True)
    table = page.locator("#tip table").first
    term = table.locator("caption").inner_text()
    lines = table.locator("tr").all_inner_texts()
    for row in (row for row in report.rows if row["term"] == term):
        bound = "" if row["status"] == "ok" else "≥ "
        start = "\t".join([row["machine"], *(f"{bound}{int(row[it]):,}" for it in ["steps", "peak_cells", "peak_space"])])
        assert any(line.startswith(start) for line in lines), (start, lines)
    figure.locator("svg").press("ArrowRight")
    first = next(row["term"] for row in report.rows if row["family"] == report.family)
    assert page.locator("#tip caption").inner_text() == first
    assert figure.locator(".series[data-label=iam] .predicted").count() > 0
    page.goto(f"{report.url()}?machine=kam&machine=exam#{report.address}")
    assert figure.locator(".covered").inner_text().startswith("kam lies under exam at")
    choose(page, "only kam")
    assert figure.locator(".covered").inner_text() == ""


def one_choice_holds_everywhere(page: Page, report: Report) -> None:
    page.goto(f"{report.url()}#{report.address}")
    figure = plot(page, f"{report.family}: steps")
    assert drawn(figure) == set(report.machines())
    ticks = figure.locator(".tick-y").all_text_contents()
    choose(page, "only kam")
    assert drawn(figure) == {"kam"} and figure.locator(".tick-y").all_text_contents() != ticks
    assert set(column(page, 2)) == {"kam"}
    assert page.locator("#index thead th:visible").all_inner_texts() == ["family", "kam"]
    assert not page.locator("figure").first.is_visible()
    assert "Space and steps against kam" in page.locator(".emptied:visible").inner_text()
    sent = page.url
    choose(page, "all")
    page.go_back()
    assert page.url == sent and drawn(figure) == {"kam"}
    page.goto("about:blank")
    page.goto(sent)
    assert drawn(figure) == {"kam"}

    choose(page, "all")
    page.locator("#runs-filter").fill(f"{report.family.upper()}. kam")
    members = [row for row in report.rows if row["family"] == report.family and row["machine"] == "kam"]
    assert column(page, 2) == ["kam"] * len(members)
    page.reload()
    assert page.locator("#runs-count").inner_text() == f"{len(members)} of {len(report.rows)} rows"
    page.locator("#runs-filter").fill("")
    steps = sorted(int(row["steps"]) for row in report.rows)
    for expected in (steps, steps[::-1]):
        page.locator("#runs-table").get_by_role("button", name="steps").click()
        assert [int(cell.strip("≥ ")) for cell in column(page, 6)] == expected


def a_plot_can_be_taken_away(page: Page, report: Report) -> None:
    page.goto(f"{report.url()}?machine=kam&machine=exam#{report.address}")
    figure = plot(page, f"{report.family}: steps")
    files = {}
    for button in ["SVG", "CSV"]:
        with page.expect_download() as download:
            figure.get_by_role("button", name=button).click()
        files[button] = download.value.path()
    series = ElementTree.parse(files["SVG"]).findall(".//{http://www.w3.org/2000/svg}g[@class='series']")
    assert {it.get("data-label") for it in series} == {"kam", "exam"}

    def figures(rows: list[Row]) -> set[tuple[str, ...]]:
        return {(row["term"], row["param"], row["machine"], row["steps"], row["peak_space"]) for row in rows}

    with files["CSV"].open(newline="") as file:
        chosen = [row for row in report.rows if row["family"] == report.family and row["machine"] in ("kam", "exam")]
        saved = [row for row in csv.DictReader(file) if row["status"] != "predicted"]
    assert figures(saved) == figures(chosen) and all("*" in row["time_marks"] for row in saved)

    page.locator("#every-family").check()
    for opener in page.get_by_role("button", name="For a paper").all()[:8]:
        opener.click()
        words = shlex.split(opener.locator("xpath=../../pre").inner_text())
        subprocess.run([report.goibench, *words[1:]], cwd=report.folder, check=True, capture_output=True)
        assert (report.folder / words[-1].removeprefix("--out=")).read_bytes().startswith(b"%PDF")


def it_reads_anywhere(page: Page, report: Report) -> None:
    def style(selector: str, name: str) -> str:
        return str(page.locator(selector).first.evaluate(f"it => getComputedStyle(it).{name}"))

    assert style("body", "backgroundColor") == "rgb(255, 255, 255)"
    page.emulate_media(color_scheme="dark")
    assert style("body", "backgroundColor") == "rgb(23, 23, 23)" and "invert" in style(".drawing svg", "filter")
    page.emulate_media(media="print")
    assert style("body", "backgroundColor") == "rgb(255, 255, 255)" and not page.locator("header").is_visible()
    assert page.locator(".drawing svg").first.is_visible()
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 390, "height": 750})
    page.wait_for_function("document.querySelector('.drawing svg').viewBox.baseVal.width < 390")
    for drawing in page.locator(".drawing svg:visible").all():
        ticks = drawing.locator(".tick-x").evaluate_all("all => all.map(it => it.getBoundingClientRect().toJSON())")
        ticks.sort(key=lambda tick: tick["left"])
        assert len(ticks) >= 2 and all(a["right"] <= b["left"] for a, b in itertools.pairwise(ticks)), ticks
    assert page.locator("#index").evaluate("it => it.scrollWidth <= it.parentElement.clientWidth")
    page.locator("#chooser summary").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    # An earlier report with more plots, and a file of the user's own.
    (report.folder / "report" / "mine.svg").write_text("")
    shutil.copytree(report.folder / "report", report.folder / "again")
    words = ["report", "r.csv", "--family", report.family, "--machines", "kam", "--out", "again"]
    subprocess.run([report.goibench, *words], cwd=report.folder, check=True, capture_output=True)
    left = {file.name.split(".")[0] for file in (report.folder / "again").iterdir()}
    assert left == {"index", "mine", "space-steps", "space-time", report.address}, left


def take_pictures(browser: Browser, report: Report, folder: Path) -> None:
    for name, width, height in [("laptop", 1366, 650), ("phone", 390, 750)]:
        page = browser.new_page(viewport={"width": width, "height": height})
        page.emulate_media(color_scheme="dark" if name == "phone" else "light")
        for part in ["", "plots", "families", report.address]:
            page.goto(f"{report.url()}#{part}")
            if part == report.address:
                page.locator(f"#{part} .measured").nth(3).hover(force=True)
            page.screenshot(path=folder / f"{report.name}-{name}-{part or 'top'}.png")
    page.pdf(path=folder / f"{report.name}.pdf")


def use(browser: Browser, report: Report) -> None:
    faults: list[str] = []
    requests: list[str] = []
    for check in [
        the_answer_comes_first,
        the_trade_off_explains_its_points,
        there_is_a_way_around,
        values_are_exact,
        one_choice_holds_everywhere,
        a_plot_can_be_taken_away,
        it_reads_anywhere,
    ]:
        page = browser.new_page(viewport={"width": 1366, "height": 650})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.url())
        assert not faults, faults
        check(page, report)
        assert not faults, faults
        page.close()
    assert requests and all(url.startswith(("file:", "blob:")) for url in requests), requests


def huge_counts_have_ticks_and_sort(browser: Browser, goibench: str, folder: Path) -> None:
    folder.mkdir()
    (folder / "t.lam").write_text("@param n = 4, 8, 16, 150, 300\n#chain{n}(\\x.x)\n")
    commands.run(goibench, folder, "predict", "t.lam", "--approximate", "--csv", "r.csv")
    page = browser.new_page(viewport={"width": 1366, "height": 650})
    page.goto(commands.report(goibench, folder, ("r.csv",)) + "?runs-sort=steps")
    assert [name.split("=")[1] for name in column(page, 1)] == ["4", "8", "16", "150", "300"]
    figure = plot(page, "t: steps")
    middle = "all => all.map(it => it.getBoundingClientRect()).map(it => (it.top + it.bottom) / 2)"
    ticks, exact = (figure.locator(it).evaluate_all(middle) for it in [".tick-y", ".series .predicted"])
    assert "doubly logarithmic" in (figure.locator("svg").text_content() or "")
    assert len(ticks) >= 3 and any(min(exact) < tick < max(exact) for tick in ticks), (ticks, exact)
    page.close()


@contextlib.contextmanager
def in_chromium(browser: Browser) -> Iterator[commands.Visit]:
    page = browser.new_page(viewport={"width": 1366, "height": 650})

    def visit(url: str, script: str) -> Any:
        page.goto(url)
        return page.evaluate(f"() => {{ {script} }}")

    yield visit
    page.close()


@contextlib.contextmanager
def in_firefox(scratch: Path) -> Iterator[commands.Visit]:
    """Playwright drives only its own build of Firefox, so Debian's is driven through Marionette."""
    # With no names to look up, Firefox cannot call home.
    prefs = {"network.dns.disabled": True}
    firefox = Marionette(bin=shutil.which("firefox-esr"), headless=True, port=0, prefs=prefs, gecko_log=str(scratch / "gecko.log"))

    def visit(url: str, script: str) -> Any:
        firefox.navigate(url)
        return firefox.execute_script(script, sandbox=None, script_timeout=300_000)

    try:
        firefox.start_session()
        firefox.set_window_rect(width=1366, height=650)
        yield visit
    finally:
        firefox.cleanup()


def main(goibench: str, results: str, pictures: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        scratch = Path(name)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        for report in [main_job(goibench, scratch / "main", results), thirteen_machines(goibench, scratch / "many")]:
            if pictures:
                take_pictures(browser, report, pictures)
            use(browser, report)
        huge_counts_have_ticks_and_sort(browser, goibench, scratch / "huge")
        print("browser: both pages answer, choose and export, with no error and no network request")

        cases = commands.make_cases(goibench, scratch / "cases", results)
        for title, opened in [("Chromium", in_chromium(browser)), ("Firefox", in_firefox(scratch))]:
            with opened as visit:
                count = commands.check_commands(goibench, visit, cases)
                commands.check_verdicts(goibench, visit, cases)
            print(f"browser: in {title}, the commands of {count} figures draw what the page shows")
        # Marionette's profile must be removed before Python shuts down.
        gc.collect()


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()), sys.argv[2], Path(sys.argv[3]) if len(sys.argv) > 3 else None)
