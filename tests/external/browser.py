"""Opens a report in headless Chromium, and uses it.

usage: browser.py GOIBENCH
"""

import csv
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

HOSTILE = "<script>alert(1)</script>&.lam"


def make_report(goibench: str, folder: Path) -> Path:
    corpus = folder / "corpus"
    # The name has a slash in it, so it is a file in a folder.
    (corpus / HOSTILE).parent.mkdir(parents=True)
    (corpus / HOSTILE).write_text("@param n = 1..4\n#n #2 (\\x.x) (\\x.x)\n")
    (corpus / "chain.lam").write_text("@param n = 2..30 by 4\n#chain{n}(\\x.x)\n")
    results = folder / "r.csv"
    subprocess.run([goibench, corpus, "-q", "--max-steps", "1e5", "--csv", results], check=True)
    subprocess.run([goibench, "report", results, "--out", folder / "report"], check=True)
    return results


def column(page: Page, number: int) -> list[str]:
    return page.locator(f"#runs-table tbody tr:visible td:nth-child({number})").all_inner_texts()


def use(page: Page, rows: list[dict[str, str]]) -> None:
    assert column(page, 1) == [row["term"] for row in rows]
    assert f"{HOSTILE}#n=1" in column(page, 1)
    assert page.locator("svg").count() == 10

    steps = sorted(int(row["steps"]) for row in rows)
    for expected in (steps, steps[::-1]):
        page.locator("#runs-table").get_by_role("button", name="steps").click()
        assert [int(cell.strip("≥ ")) for cell in column(page, 6)] == expected

    page.locator("#runs-filter").fill("CHAIN kam")
    assert column(page, 2) == ["kam"] * 8
    assert page.locator("#runs-count").inner_text() == f"8 of {len(rows)} rows"


def point_and_click(page: Page) -> None:
    plot = page.locator("svg[aria-label='chain: steps']")
    plot.locator("[data-machine=iam] [data-tip^='chain.lam#n=10 ']").hover()
    assert page.locator("#tip").inner_text().startswith("chain.lam#n=10 on iam: 2044 steps")
    assert plot.locator(".lit").count() == 3

    key, series = plot.get_by_role("button", name="iam"), plot.locator(".series[data-machine=iam]")
    key.locator("text").click()
    assert not series.is_visible()
    key.press("Enter")
    assert series.is_visible()
    plot.press("ArrowRight")
    assert page.locator("#tip").inner_text().startswith("chain.lam#n=2 on iam")

    plot.press("Escape")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def main(goibench: str) -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        results = make_report(goibench, Path(scratch))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        page = browser.new_page()
        faults: list[str] = []
        requests: list[str] = []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((Path(scratch) / "report" / "index.html").as_uri())
        with results.open(newline="") as file:
            use(page, list(csv.DictReader(file)))
        point_and_click(page)
        assert not faults, faults
        assert requests and all(url.startswith("file:") for url in requests), requests
    print("browser: the page sorts, filters and answers the pointer, with no error and no network request")


if __name__ == "__main__":
    main(sys.argv[1])
