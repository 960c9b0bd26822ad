"""Write a large-vocabulary task for the triphones of the VoxForge tutorial.

The vocabulary is the tutorial's words plus invented ones. The back-off bigram knows half of the
word pairs of the tutorial's prompts, and is otherwise random. It serves to compare speed, memory
and search errors; its error rate says nothing about the models.

    python scripts/dev/bigram_task.py ../shared/voxforge OUT
"""

import argparse
import math
import random
import shlex
import subprocess
import sys
from collections import defaultdict
from itertools import pairwise, product
from pathlib import Path

from revhtk.formats.dictionary import Dictionary, read_dictionary
from revhtk.formats.labels.files import read_mlf
from revhtk.formats.networks.lattice import Network, write_network
from revhtk.formats.text import quote

START, END = "SENT-START", "SENT-END"
FOLLOWERS = 20
BACK_OFF = 0.3


def invent_words(real: Dictionary, count: int, rng: random.Random) -> dict[str, tuple[str, ...]]:
    """Pronunciations in which each phone follows one that it follows in a real word."""
    spoken = [entry.phones for word in real for entry in real[word] if word not in (START, END)]
    following = defaultdict(list)
    for phones in spoken:
        for phone, after in pairwise(("", *phones)):
            following[phone].append(after)
    known = set(spoken)
    invented: dict[str, tuple[str, ...]] = {}
    while len(invented) < count:
        word = [rng.choice(following[""])]
        while word[-1] != "sp":
            word.append(rng.choice(following[word[-1]]))
        if 4 <= len(word) <= 10 and tuple(word) not in known:
            known.add(tuple(word))
            invented[f"W{len(invented):05}"] = tuple(word)
    return invented


def bigram(words: list[str], sentences: list[list[str]], rng: random.Random) -> Network:
    """A network as HBuild makes it: links for the known pairs, and one back-off node."""
    network = Network([START, None, *words, END], end=len(words) + 2)
    node = {word: number for number, word in enumerate(network.words)}
    heard = defaultdict(list)
    for sentence in sentences:
        for word, after in pairwise([START, *sentence, END]):
            if rng.random() < 0.5:
                heard[word].append(after)
    ranked = [END, *rng.sample(words, len(words))]
    zipf = [1 / (rank + 10) for rank in range(len(ranked))]
    total = sum(zipf)
    for word, weight in zip(ranked, zipf, strict=True):
        network.add_link(1, node[word], math.log(weight / total))
    for word in [START, *words]:
        followers = dict.fromkeys([*heard[word], *rng.sample(ranked, FOLLOWERS)])
        network.add_link(node[word], 1, math.log(BACK_OFF))
        for after in followers:
            network.add_link(node[word], node[after], math.log((1 - BACK_OFF) / len(followers)))
    return network


def write_all_triphones(tutorial: Path, out: Path) -> None:
    """Give every triphone a model by the tutorial's trees, in ``models`` and ``tiedlist``."""
    contexts = (tutorial / "monophones0").read_text().split()
    phones = [phone for phone in contexts if phone != "sil"]
    names = [f"{a}-{b}+{c}" for a, b, c in product(contexts, phones, contexts)]
    (out / "fulllist").write_text("\n".join(["sil", "sp", *names]) + "\n")
    trees = quote(str(tutorial / "trees"))
    (out / "all.hed").write_text(f"LT {trees}\nAU fulllist\nCO tiedlist\n")
    models = "-H", tutorial / "hmm15/macros", "-H", tutorial / "hmm15/hmmdefs", "-w", "models"
    editor = sys.executable, "-m", "revhtk", "HHEdLite"
    subprocess.run([*editor, *models, "all.hed", tutorial / "tiedlist"], cwd=out, check=True)


def write_task(voxforge: Path, out: Path, size: int = 5000, cross_word: bool = False) -> list[str]:
    """Write the task into ``out``, and return HVite's arguments apart from ``-i``."""
    rng = random.Random(1)
    tutorial = voxforge.resolve() / "tutorial"
    out = out.resolve()
    real = read_dictionary(tutorial / "dict")
    invented = invent_words(real, size - len(real) + 2, rng)
    sentences = [[label.name for label in e.labels] for e in read_mlf(tutorial / "words.mlf")]
    words = sorted({*real, *invented} - {START, END})
    write_network(out / "bigram.slf", bigram(words, sentences, rng))
    lines = [f"{e.word} [{e.output}] {' '.join(e.phones)}" for word in real for e in real[word]]
    lines += [f"{word} {' '.join(phones)}" for word, phones in invented.items()]
    (out / "dict").write_text("\n".join(sorted(lines)) + "\n")
    expansion = f"FORCECXTEXP = T\nALLOWXWRDEXP = {'T' if cross_word else 'F'}\n"
    (out / "config").write_text(expansion + (tutorial / "config").read_text())
    files = sorted((tutorial.parent / "train/mfcc").glob("*.mfc"))
    (out / "test.scp").write_text("".join(f"{file}\n" for file in files))
    models = "-H", tutorial / "hmm15/macros", "-H", tutorial / "hmm15/hmmdefs"
    if cross_word:
        write_all_triphones(tutorial, out)
    arguments = [
        "-C", out / "config", *(("-H", out / "models") if cross_word else models),
        "-S", out / "test.scp", "-l", "*", "-t", 250, "-s", 12, "-p", -10,
        "-w", out / "bigram.slf", out / "dict", (out if cross_word else tutorial) / "tiedlist",
    ]  # fmt: skip
    return [str(argument) for argument in arguments]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("voxforge", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--words", type=int, default=5000)
    parser.add_argument("--cross-word", action="store_true")
    given = parser.parse_args()
    arguments = write_task(given.voxforge, given.out, given.words, given.cross_word)
    print("HViteLite -i rec.mlf", shlex.join(arguments))


if __name__ == "__main__":
    main()
