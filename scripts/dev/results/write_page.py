"""Fill in page.md from the folders that revhtk evaluate wrote, as the second part of PAGE.

Usage: write_page.py RUNS PAGE
       write_page.py --runs         (list the runs that the template needs)

The template's fields are {RUN} for a run's mean word error rate, {RUN SET} for its rate on one set,
and {RUN *} for table cells with five sets, the mean and the cost. RUN is GROUP/MODELS.METHOD.
{processor} is the processor's name.
"""

import csv
import platform
import re
import sys
from pathlib import Path

TEMPLATE = Path(__file__).with_name("page.md")
FIELD = re.compile(r"\{(\w+/[\w-]+\.[\w-]+)(?: ([^}]+))?\}")
SHOWN = ("clean", "apartment", "clean+interior0", "phone+street5", "living+interior5")


def read_rows(path: Path) -> list[dict[str, str]]:
    """The rows of a CSV file."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def fill(run: Path, wanted: str | None) -> str:
    """The text of one field."""
    rates = {}
    for row in read_rows(run / "results.csv"):
        errors = sum(int(row[kind]) for kind in ("substitutions", "deletions", "insertions"))
        rates[row["set"]] = 100 * errors / int(row["words"])
    mean = sum(rates.values()) / len(rates)
    if wanted != "*":
        return f"{mean if wanted is None else rates[wanted]:.1f}"
    timing = read_rows(run / "timing.csv")
    cpu, audio = (
        sum(float(row[key]) for row in timing) for key in ("cpu_seconds", "audio_seconds")
    )
    cost = 3600 * cpu / audio
    cells = [f"{rate:.1f}" for rate in map(rates.get, SHOWN)]
    return " | ".join([*cells, f"**{mean:.1f}**", f"{cost:.{int(cost < 9.95)}f}"])


def processor() -> str:
    """The name of this machine's processor."""
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return names[0] if names else platform.machine()


def main(arguments: list[str]) -> None:
    """See the module's description."""
    template = TEMPLATE.read_text(encoding="utf-8")
    if arguments == ["--runs"]:
        print(*dict.fromkeys(field[1] for field in FIELD.finditer(template)))
    elif len(arguments) == 2:
        runs, page = map(Path, arguments)
        text = FIELD.sub(lambda field: fill(runs / field[1], field[2]), template)
        before = page.read_text(encoding="utf-8") if page.exists() else ""
        head = before.partition(template.partition("\n")[0])[0]
        page.write_text(head + text.replace("{processor}", processor()), encoding="utf-8")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(sys.argv[1:])
