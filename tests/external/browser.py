"""Opens reports in headless Chromium, and uses them as a reader would.

usage: browser.py GOIBENCH RESULTS [FOLDER]

RESULTS is a run of the corpus with the main job's machines. FOLDER gets pictures of the pages.
"""

import csv
import itertools
import math
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from playwright.sync_api import Browser, Locator, Page, sync_playwright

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
    box = page.locator("#answer-table tbody tr").first.bounding_box()
    assert box and box["y"] + box["height"] < 650
    assert "iam is the interaction abstract machine" in page.locator(".names").inner_text()
    for word in ["X", "†", "‡", "≥", "~", "§"]:
        assert word in " ".join(page.locator("dt").all_inner_texts())

    # The page's mean and its counts, worked out again from the file.
    choose(page, "only kam")
    page.locator("#chooser").get_by_label("iam", exact=True).check()
    spaces = {
        machine: {
            row["term"]: int(row["peak_space"] if row["status"] == "ok" else row["predicted_peak_space"])
            for row in report.rows
            if row["machine"] == machine
            and row["term"].startswith("strategies/")
            and (row["status"] == "ok" or row["predicted_peak_space"])
        }
        for machine in ["iam", "kam"]
    }
    logs = [math.log(iam / spaces["kam"][term]) for term, iam in spaces["iam"].items() if term in spaces["kam"]]
    mean = sum(logs) / len(logs)
    won, lost = sum(log * mean > 0 for log in logs), sum(log * mean < 0 for log in logs)
    cell = page.locator("#answer-table tr", has_text="strategies").locator("td").nth(1).inner_text()
    best, other = ("kam", "iam") if mean > 0 else ("iam", "kam")
    assert cell.startswith(f"{best}\n{other} {math.exp(abs(mean)):.2f}x~ won {won}, lost {lost} of {len(logs)}"), cell

    note = plot(page, "Space and time against kam").locator(".omitted").inner_text()
    assert note.startswith("Not drawn: iam on") and "where a limit cut a run" in note, note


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

    page.goto("about:blank")
    page.goto(f"{report.url()}#{report.address}")
    for part, lowest in [(plot(page, f"{report.family}: steps"), 300), (page.locator("nav"), 20)]:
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
    figure.locator(".series[data-label=kam] .measured").last.hover(force=True)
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
        return {(row["term"], row["machine"], row["steps"], row["peak_space"]) for row in rows}

    with files["CSV"].open(newline="") as file:
        chosen = [row for row in report.rows if row["family"] == report.family and row["machine"] in ("kam", "exam")]
        assert figures([row for row in csv.DictReader(file) if row["status"] != "predicted"]) == figures(chosen)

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


def main(goibench: str, results: str, pictures: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        for report in [main_job(goibench, Path(scratch) / "main", results), thirteen_machines(goibench, Path(scratch) / "many")]:
            if pictures:
                take_pictures(browser, report, pictures)
            use(browser, report)
    print("browser: both pages answer, choose and export, with no error and no network request")


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()), sys.argv[2], Path(sys.argv[3]) if len(sys.argv) > 3 else None)
