"""Play Digits-5 sets to revhtk listen, each as one stream, and print the figures of docs/live.md.

Usage: live.py DIGITS5 DATA SET ...      (DATA is what make_corpus.py built; Linux only)
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import soundfile

from revhtk.formats.labels.files import LabelSource
from revhtk.scoring.counts import count_errors

RATE = 8000
LONG_STREAM = 5  # sets, which last over an hour


def recogniser(digits5: Path) -> list[str | Path]:
    """The arguments that revhtk listen and HViteLite share."""
    recipe = digits5 / "recipe"
    return [
        "-C", recipe / "hcopy.cfg", "-H", digits5 / "models-clean.mmf", "-w", recipe / "wdnet",
        "--adapt", "hirsch", recipe / "dict", recipe / "hmmlist",
    ]  # fmt: skip


def decode_files(digits5: Path, script: Path) -> list[str]:
    """The words that HViteLite hears in the recordings of ``script``, a session a speaker."""
    with tempfile.TemporaryDirectory() as folder:
        mlf = Path(folder, "out.mlf")
        options: list[str | Path] = ["-S", script, "-h", "*%%%_????.*", "-l", "*", "-i", mlf]
        subprocess.run(["revhtk", "HViteLite", *options, *recogniser(digits5)], check=True)
        heard = LabelSource([mlf], extension="rec")
        paths = script.read_text().splitlines()
        return [word for path in paths for word in heard.words(path)]


def listen(digits5: Path, recordings: list[str]) -> tuple[list[str], dict[int, float]]:
    """The words heard in ``recordings``, and the peak memory in MB in each minute."""
    command = ["revhtk", "listen", "--rate", str(RATE), *recogniser(digits5)]
    memory, samples = {}, 0
    with tempfile.TemporaryFile("w+") as lines:
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=lines) as process:
            assert process.stdin is not None
            for path in recordings:
                audio = soundfile.read(path, dtype="int16")[0]
                process.stdin.write(audio.astype("<i2").tobytes())
                samples += len(audio)
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6
                memory[samples // (60 * RATE) + 1] = peak
        if process.returncode:
            sys.exit("revhtk listen failed")
        lines.seek(0)
        return [word for line in lines for word in line.split()[2:]], memory


def main(digits5: Path, data: Path, names: list[str]) -> None:
    """Score each set as one long sentence; then play several in turn, and watch the memory."""
    references = LabelSource([data / "test.mlf"])
    sets = {name: (data / f"{name}.list").read_text().splitlines() for name in names}
    print("| Set | Files | Stream | Difference |\n|---|--:|--:|--:|")
    for name, recordings in sets.items():
        spoken = [word for path in recordings for word in references.words(path)]
        files, stream = (
            100 * count_errors(spoken, heard).errors / len(spoken)
            for heard in (
                decode_files(digits5, data / f"{name}.list"),
                listen(digits5, recordings)[0],
            )
        )
        print(f"| {name} | {files:.1f} | {stream:.1f} | {stream - files:+.1f} |", flush=True)
    _, memory = listen(digits5, [path for name in names[-LONG_STREAM:] for path in sets[name]])
    for minute in (*range(5, max(memory), 30), max(memory)):
        print(f"Peak memory by minute {minute}: {memory[minute]:.1f} MB")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3:])
