"""Random jobs for the language tools, each a set of files and a command line."""

import random
import re
import string
from pathlib import Path

PHONES = ["a", "b", "c1", "d0", "sp", "K"]
WORDS = ["A", "AB", "B", "C", "\\'EM", "a", "b"]


def _some(rng, items, least, most):
    return " ".join(rng.choices(items, k=rng.randint(least, most)))


def _edit(rng, boundary, source):
    phones, edges = PHONES, [*PHONES, boundary]
    contexts = [*edges, "*", "*", "set"]
    old = rng.choice(phones)
    commands = [
        f"AS {_some(rng, phones, 1, 3)}",
        f"CR {rng.choice(phones)} {rng.choice(contexts)} {old} {rng.choice(contexts)}",
        f"CR new {old} {old} *",
        f"DC set {_some(rng, edges, 1, 4)}",
        f"DP {_some(rng, phones, 1, 2)}",
        f"FW {_some(rng, WORDS, 1, 3)}",
        f"{rng.choice(['LC', 'RC'])} {_some(rng, phones, 0, 1)}",
        f"TC {_some(rng, phones, 0, 2)}",
        rng.choice(["LP", "RS cmu", "UP" if boundary == "#" else "LP"]),
        f"MP {rng.choice(phones)} {_some(rng, edges, 1, 2)}",
        f"RP {rng.choice(phones)} {_some(rng, phones, 1, 3)}",
        f"SP {old} {_some(rng, edges, 1, 3)}",
        "RW AB B",
        "# a comment",
    ]
    if not source:  # after a word that a source's script deletes, HDMan repeats the one before
        commands += [
            f"DD {rng.choice(WORDS)} {_some(rng, phones, 0, 1)}",
            f"DW {_some(rng, WORDS, 1, 2)}",
            f"RW {_some(rng, WORDS, 2, 3)}",
            rng.choice(["LW", "UW"]),
        ]
    return rng.choice(commands)


def _in_order(words):
    return sorted(words, key=lambda word: word.lstrip("\\"))


def hdman_job(seed):
    rng = random.Random(seed)
    boundary = rng.choice(["#", "#", "sp"])
    files = {}
    for name in ("one", "two"):
        files[name] = "# a header\n" + "".join(
            f"{word} {rng.choice(['', '', '[]', '[out]'])} {rng.choice(['', '0.25', '0.5'])} "
            f"{_some(rng, PHONES, 1, 4)}\n"
            for word in _in_order(rng.sample(WORDS, 5))
            for _ in range(rng.randint(1, 3))
        )
    for name in rng.sample(["one.ded", "two.ded", "global.ded"], 2):
        lines = [_edit(rng, boundary, name != "global.ded") for _ in range(rng.randint(1, 3))]
        files[name] = "".join(line + "\n" for line in lines)
    files["words"] = "".join(word + "\n" for word in rng.sample(WORDS[:-1], 4))
    files["known"] = "b\nx\nsp\n"
    options = ["-i", "-j", "-m", "-t", "-w words", "-p known", "-h 2 2"]
    chosen = " ".join(option for option in options if rng.random() < 0.4)
    return files, f"HDMan {chosen} -b {boundary} -n phones.out -l log.out dict.out one two"


def _transcriptions(rng, words, ends):
    lines = ["#!MLF!#"]
    for number in range(rng.randint(1, 12)):
        sentence = rng.choices([*words, "stranger"], k=rng.randint(1, 7))
        sentence = [ends[0]] * (rng.random() < 0.3) + sentence + [ends[1]] * (rng.random() < 0.3)
        timed, time = rng.random() < 0.8, 0
        lines.append(f'"*/{number}.lab"')
        for word in sentence:
            lines.append(f"{time} {(time := time + rng.randrange(10**6))} " * timed + word)
        lines.append(".")
    return "\n".join(lines) + "\n"


def hlstats_job(seed):
    rng = random.Random(seed)
    words = rng.sample([*"ABab", "AB", "I'M", *string.ascii_lowercase[-6:]], rng.randint(2, 9))
    ends = rng.choice([("!ENTER", "!EXIT"), ("<s>", "</s>")])
    listed = [*words, *ends[: rng.randint(0, 2)], f"unheard {words[0]}"]
    files = {
        "words": "".join(word + "\n" for word in listed),
        "all": "".join(word + "\n" for word in (*words, *ends, "unheard")),
        "labels.mlf": _transcriptions(rng, words, ends),
        "config": f"DISCOUNT = {rng.choice([0.5, 0.1, 0.9])}\n",
    }
    bigram = rng.choice(["", "-f 0.01", "-f 0.08", "-o", "-o -t 1", "-o -u 3.5 -h 1", "-o -u 0"])
    tables = " ".join(option for option in ("-c 3", "-p 5", "-d") if rng.random() < 0.5)
    options = f"-C config -s {' '.join(ends)} {bigram} {tables}"
    return files, f"HLStats {options} -b bigram.out -l list.out words labels.mlf"


def lay_out(files):
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")


def take_outputs(printed):
    """The words of each file ``*.out``, which is removed, and of what a tool printed."""
    texts = {"printed": printed}
    for path in Path().glob("*.out"):
        texts[path.name] = path.read_text()
        path.unlink()
    # HTK warns on its standard output, and HDMan miscounts the new dictionary in its log.
    unwanted = r"(?m)^( WARNING|WARNING: no (left|right)| +dict.out ).*"
    return {name: re.sub(unwanted, "", text).split() for name, text in texts.items()}
