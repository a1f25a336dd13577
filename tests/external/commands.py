"""Checks that each `plot` command which a report offers draws the figure that the page shows.

It also checks that choosing machines on the page gives the verdicts of a report of those alone.
`browser.py` runs both checks in Chromium and in Firefox.
"""

import functools
import itertools
import math
import re
import shlex
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode
from xml.etree import ElementTree

# Opens an address in a browser, and returns the value of the body of a JavaScript function.
Visit = Callable[[str, str], Any]

SVG = "{http://www.w3.org/2000/svg}"

READ_FIGURES = """
const data = JSON.parse(document.getElementById("data").textContent);
const shapes = (marker) => [...marker.children].map((path) => [...path.attributes].map((it) => `${it.name}=${it.value}`).sort());
const read = (figure) => {
  const plot = data.plots[figure.dataset.plot];
  figure.querySelector("button.command").click();
  const series = [...figure.querySelectorAll(".series")].map((group) => ({
    label: group.dataset.label,
    points: [...group.querySelectorAll(":scope > g")].map((marker) => ({
      term: data.terms.byId[marker.dataset.term].name,
      evidence: marker.getAttribute("class"),
      shapes: shapes(marker),
      at: marker.getAttribute("transform").match(/translate\\((.*?),(.*?)\\)/).slice(1).map(Number),
    })),
  }));
  const labels = series.map((it) => it.label);
  const shown = plot.series.filter((it) => labels.includes(data.machines[it.machine].label));
  const logs = shown.flatMap((it) => it.points.map((point) => point.at));
  return { command: figure.querySelector("pre").textContent, axes: plot.axes, series, logs };
};
const offered = (selector) => [...document.querySelectorAll(selector)].filter((it) => !it.closest("[hidden]") && it.querySelector("button.command"));
const figures = offered("figure:not([data-base] *)").map(read);
const bases = document.getElementById("against");
for (const option of bases?.options ?? []) {
  bases.value = option.value;
  bases.dispatchEvent(new Event("change"));
  figures.push(...offered("[data-base] figure").map(read));
}
return figures;
"""

READ_VERDICTS = """
return [...document.querySelectorAll(".verdict")].map((it) => it.innerText);
"""


@dataclass(frozen=True)
class Case:
    """A report, in a folder that has its files."""

    folder: Path
    words: tuple[str, ...]
    # The labels of the machines to choose on the page. With none, all are shown.
    choices: tuple[tuple[str, ...], ...]
    # Some of its commands must have each of these.
    parts: tuple[str, ...]


def run(goibench: str, folder: Path, *words: str) -> str:
    done = subprocess.run([goibench, *words], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, (words, done.stderr)
    return done.stdout


def make_cases(goibench: str, root: Path, results: str) -> list[Case]:
    def study(name: str, files: dict[str, str]) -> Path:
        for file, text in files.items():
            (root / name / file).parent.mkdir(parents=True, exist_ok=True)
            (root / name / file).write_text(text)
        return root / name

    def measure(folder: Path, machines: str, csv: str, *flags: str) -> None:
        run(goibench, folder, "terms", "-m", machines, "--runs=1", "--max-steps=3000", "--quiet", "--csv", csv, *flags)

    chain = "@param n = 2..14 by 3\n#chain{n}(\\x.x)\n"
    power = "@param n = 1..5\n#n #2 (\\x.x) (\\x.x)\n"
    # Weak evaluation stops short of these normal forms.
    under = "@param n = 1..4\n\\a.#n #2 (\\x.x) a\n"

    corpus = study("corpus", {"r.csv": Path(results).read_text()})

    strong = study("strong", {"terms/chain.lam": chain, "terms/under.lam": under, "terms/power.lam": power})
    measure(strong, "iam,kam,cek,exam,rknl,kn", "r.csv")

    versions = study("versions", {"terms/chain.lam": chain, "terms/power.lam": power})
    (versions / "another.rules").write_text(run(goibench, versions, "rules", "lazy-kam"))
    for machine, csv in [("kam", "old.csv"), ("cek", "new.csv")]:
        (versions / "mine.rules").write_text(run(goibench, versions, "rules", machine))
        measure(versions, "another.rules,mine.rules", csv)

    depths = study("depths", {"terms/under.lam": under, "terms/power.lam": power})
    for depth in "01":
        measure(depths, "iam,jam,kam", f"{depth}.csv", "--depth", depth)

    along = study("along", {"terms/t.lam": "@param n = 2..4\n@param m = 1..3\n#n #2 (#chain{m}(\\x.x)) (\\x.x)\n"})
    shutil.copy(versions / "mine.rules", along)
    (along / "b.rules").write_text(run(goibench, along, "rules", "bounded-iam"))
    measure(along, "bounded-iam:k=0..3,b.rules:k=0..3,kam,mine.rules", "r.csv")

    names = study("names", {"terms/sort.lam": chain, "terms/pcf/sort.lam": power, "terms/it's a,b.lam": power})
    measure(names, "iam,kam", "old.csv")
    (names / "terms/sort.lam").write_text(power)
    measure(names, "iam,kam", "new.csv")

    some_k = "--machines=bounded-iam:k=1,bounded-iam:k=3,b.rules"
    return [
        Case(corpus, ("r.csv", "--machines=iam,kam,exam"), ((),), ("--against=exam",)),
        Case(strong, ("r.csv",), ((), ("kam", "rknl"), ("iam", "exam", "kn")), ("--against=rknl",)),
        Case(versions, ("old.csv", "new.csv"), ((), ("mine.rules (version 2)",), ("mine.rules",)), ("--against=mine.rules (version 2)",)),
        Case(depths, ("0.csv", "1.csv"), ((), ("iam (depth 1)", "jam (depth 1)"), ("iam", "kam")), ("--against=jam (depth 1)",)),
        Case(along, ("r.csv", "--along=k", some_k), ((), ("b.rules",)), ("--along=k", "--against=bounded-iam")),
        Case(along, ("r.csv", "--along=m", "--machines=mine.rules", "--against=kam"), ((), ("mine.rules",)), ("--along=m",)),
        Case(names, ("old.csv", "new.csv"), ((), ("iam",)), ("--only-family=sort", "--only-family=sort (version 2)")),
    ]


@functools.cache
def report(goibench: str, folder: Path, words: tuple[str, ...]) -> str:
    """Makes a report once, and returns its address."""
    out = f"report{len(list(folder.glob('report*')))}"
    run(goibench, folder, "report", *words, "--out", out)
    return (folder / out / "index.html").as_uri()


@functools.cache
def plot(goibench: str, folder: Path, command: str, extension: str, *flags: str) -> str:
    """Runs a command for a file of another format, and returns the text of that."""
    name, *words, out = shlex.split(command)
    assert name == "goibench" and out.startswith("--out=") and out.endswith(".pdf"), command
    run(goibench, folder, *words, *flags, f"--out=figure.{extension}")
    return (folder / f"figure.{extension}").read_text()


def series_of(svg: str) -> Iterator[dict[str, Any]]:
    root = ElementTree.fromstring(svg)
    markers = {f"#{it.get('id')}": it for it in root.iterfind(f"{SVG}defs/{SVG}g")}
    for group in root.iterfind(f"{SVG}g[@class='series']"):
        label = group.attrib["data-machine"]
        points = [
            {
                "term": (use.findtext(f"{SVG}title") or "").rpartition(f" on {label}: ")[0],
                "evidence": use.attrib["class"],
                "shapes": [sorted(f"{name}={value}" for name, value in path.attrib.items()) for path in markers[use.attrib["href"]]],
                "at": [float(use.attrib["x"]), float(use.attrib["y"])],
            }
            for use in group.iterfind(f"{SVG}use")
        ]
        yield {"label": label, "points": points}


def logarithm(number: str) -> float:
    digits, _, exponent = number.partition("e")
    return (math.log10(float(digits)) if float(digits) > 0 else -math.inf) + int(exponent or 0)


def check_figure(goibench: str, folder: Path, shown: dict[str, Any]) -> None:
    command = shown["command"]
    # The size of a marker follows that of the type.
    svg = plot(goibench, folder, command, "svg", "--font-size=9", "--width=420")
    drawn = list(series_of(svg))

    def looks(all_series: list[dict[str, Any]]) -> list[Any]:
        """The shapes of a marker have its colour."""
        return [(it["label"], [(point["term"], point["evidence"], point["shapes"]) for point in it["points"]]) for it in all_series]

    assert looks(drawn) == looks(shown["series"]), command
    texts = [it.text or "" for it in ElementTree.fromstring(svg).iter(f"{SVG}text")]
    assert all(any(text.startswith(axis["name"]) for text in texts) for axis in shown["axes"]), command

    # Each side chooses its own axes, so the pictures have only the order of the points in common.
    ours, theirs = ([point["at"] for it in side for point in it["points"]] for side in (shown["series"], drawn))
    for axis in (0, 1):
        places = sorted((a[axis], b[axis]) for a, b in zip(ours, theirs, strict=True))
        assert all(a[1] <= b[1] + 0.02 or b[0] - a[0] < 0.2 for a, b in itertools.pairwise(places)), command

    # A figure for pgfplots has the values themselves, with times in seconds.
    tex = plot(goibench, folder, command, "tex", "--x-scale=log", "--y-scale=log")
    lists = "".join(re.findall(r"coordinates \{(.*?)\}", tex, flags=re.DOTALL))
    values = [(logarithm(x), logarithm(y)) for x, y in re.findall(r"\((.*?),(.*?)\)", lists)]
    shifts = [9 if axis["unit"] == "time" else 0 for axis in shown["axes"]]
    for x, y in (at for at in shown["logs"] if None not in at):
        assert any(math.dist((x - shifts[0], y - shifts[1]), it) < 1e-4 for it in values), (command, x, y)


def check_commands(goibench: str, visit: Visit, cases: list[Case]) -> int:
    """Returns the number of figures that were checked."""
    count = 0
    for case in cases:
        words: set[str] = set()
        for choice in case.choices:
            query = urlencode([("every-family", "yes"), *(("machine", label) for label in choice)])
            figures = visit(f"{report(goibench, case.folder, case.words)}?{query}", READ_FIGURES)
            assert figures, (case, choice)
            for figure in figures:
                assert not choice or {it["label"] for it in figure["series"]} <= set(choice)
                check_figure(goibench, case.folder, figure)
                words.update(shlex.split(figure["command"]))
            count += len(figures)
        assert words >= set(case.parts), (case, words)
    return count


def check_verdicts(goibench: str, visit: Visit, cases: list[Case]) -> None:
    folder = next(case.folder for case in cases if case.folder.name == "strong")
    whole = report(goibench, folder, ("r.csv",))
    for choice in [("iam", "exam"), ("kam", "cek"), ("exam", "kn"), ("iam", "cek", "rknl"), ("kam", "exam", "rknl", "kn")]:
        alone = report(goibench, folder, ("r.csv", f"--machines={','.join(choice)}"))
        query = urlencode([("machine", label) for label in choice])
        verdicts = visit(f"{whole}?{query}", READ_VERDICTS)
        assert verdicts == visit(alone, READ_VERDICTS) and all(verdicts), choice
