"""Running a whole process, and measuring its time and memory."""

import os
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Command = Sequence[object]

# A child's peak memory starts at its parent's, so a small process does the starting.
_LAUNCHER = """
import os, sys, time
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
start = time.perf_counter()
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
_, status, use = os.wait4(child, 0)
print(time.perf_counter() - start, use.ru_utime + use.ru_stime, use.ru_maxrss)
sys.exit(status != 0)
"""
LONG_RUN = 8.0
"""A command that takes more seconds than this varies little, and is not repeated."""
_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True, order=True)
class Cost:
    """Seconds on the clock and of CPU, and the largest process's peak in MB."""

    wall: float
    cpu: float
    memory: float

    def __str__(self) -> str:
        return f"{self.wall:.2f} s, {self.memory:.0f} MB"


def ours(tool: str, *arguments: object) -> Command:
    """The command line of one of revhtk's tools."""
    return [sys.executable, "-m", "revhtk", tool, *arguments]


def htk(tool: str, *arguments: object) -> Command:
    """The command line of one of HTK's tools."""
    return [Path(os.environ["HTK_BIN"], tool).resolve(), *arguments]


def measure(command: Command, folder: Path, **environment: str) -> Cost:
    """Run a command in ``folder``, and end the benchmark if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *words],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    wall, cpu, memory = map(float, done.stdout.split())
    return Cost(wall, cpu, memory * _MEMORY_UNIT / 1e6)


def race(
    commands: Mapping[str, Command], folder: Path, rounds: int, *, clear: bool = False
) -> dict[str, Cost]:
    """Run the commands in turn, ``rounds`` times over, and keep each one's fastest run.

    With ``clear``, the files in the subfolder of each command's name are removed before it runs.
    """
    costs: dict[str, list[Cost]] = {name: [] for name in commands}
    for _ in range(rounds):
        for name, command in commands.items():
            if costs[name] and costs[name][0].wall > LONG_RUN:
                continue
            if clear:
                for path in [path for path in (folder / name).rglob("*") if path.is_file()]:
                    path.unlink()
                os.sync()
            costs[name].append(measure(command, folder))
            print(
                f"  {name}: {costs[name][-1]}, {costs[name][-1].cpu:.2f} s of CPU", file=sys.stderr
            )
    return {name: min(runs) for name, runs in costs.items()}


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)


def verdict(met: bool) -> str:
    """How a table says whether a target was met."""
    return "yes" if met else "**no**"
