"""Give each kind of file, damaged in seeded ways, to a command that uses it to the end.

The suite runs a few rounds. For many, in tests/,
    python -m support.fuzz_campaign ROUNDS [FIRST_SEED [FILE...]]
"""

import collections
import contextlib
import io
import os
import random
import re
import resource
import shlex
import signal
import sys
import tempfile
import warnings
import zlib
from pathlib import Path

import numpy as np
import soundfile

from revhtk.cli.main import run
from revhtk.models.store import load_models
from revhtk.neural.file import save_neural_network
from support import tones
from support.networks import random_network
from support.tones import succeed, write

MOST_BYTES, MOST_CPU_SECONDS = 3 << 30, 20

DECODE = "HViteLite -C cfg -H models -l * -i out -w net dict list ./a.wav"
ALIGN = "HViteLite -C cfg -H models -l * -i out -a -m -b SIL -I words.mlf dict list ./a.wav"
COPY = "HCopyLite -C cfg {} out"
EDIT = "HHEdLite -H models -w out {} list"
RELABEL = "HLEdLite -d dict -l * -i out {}"
TRAIN = "HERestLite -C cfg -H models -m 0 -M new -I phones.mlf list"
SPOKEN = "HViteLite -C cfg -H models -l * -i out -a -b SIL -X {} dict list ./a.wav"
SCORE = "HResults --transcripts {} list rec.mlf"
ADAPTED = DECODE + " -k -h */%.wav -J . {}"
ESTIMATE = f"{TRAIN} ./a.wav -K new -u a -J . -h */%.wav"
COMMANDS = {
    "long.cfg": DECODE.replace("cfg", "long.cfg"),
    "room.cfg": "HAdaptRev -C room.cfg -H models -w out --t60 0.3 list",
    "parts.scp": "HListLite -h -z -S parts.scp",
    "pairs.scp": "HCopyLite -C cfg -S pairs.scp",
    "words.mlf": ALIGN,
    "phones.mlf": f"{TRAIN} ./a.wav",
    "rec.mlf": "HResults -t -p -f -I words.mlf list rec.mlf",
    "levels.lab": RELABEL.format("levels.led levels.lab"),
    "timit.lab": RELABEL.format("-G TIMIT ex.led timit.lab"),
    "esps.lab": RELABEL.format("-G ESPS ex.led esps.lab"),
    "levels.led": RELABEL.format("levels.led levels.lab"),
    "dict": DECODE,
    "list": DECODE,
    "gram": "HParseLite -l gram out",
    "net": DECODE,
    "nested.net": DECODE.replace("net", "nested.net"),
    "proto": "HCompVLite -C cfg -m -f 0.01 -M new proto a.mfc",
    "models": DECODE,
    "tied": f"{TRAIN} ./a.wav".replace("models", "tied"),
    "binary": "HAdaptPMC -C cfg -H binary -w out --noise a.wav list",
    "tie.hed": EDIT.format("tie.hed"),
    "tree.hed": EDIT.format("tree.hed"),
    "stats": EDIT.format("tree.hed"),
    "trees": "HHEdLite -H clustered -w out load.hed list",
    "HER1.acc": f"{TRAIN} HER1.acc".replace("-m 0", "-p 0"),
    "durations": f"{DECODE} -C durations.cfg",
    "mean": COPY.format("-C mean.cfg mean.wav"),
    "imelda.json": COPY.format("-C imelda.cfg a.wav"),
    **{f"a.{ending}": SPOKEN.format(ending) for ending in ("txt", "tsv", "srt", "ctm", "TextGrid")},
    **{name: SCORE.format(name) for name in ("text", "table.csv", "lines.json")},
    "global.ded": "HDManLite -m -l log -n phones out lexicon",
    "lexicon": "HDManLite -m -l log -n phones out lexicon",
    "words": "HLStatsLite -o -b out words words.mlf",
    "arpa": "HBuildLite -n arpa all out",
    "matrix": "HBuildLite -m matrix all out",
    "pairs.wp": "HBuildLite -w pairs.wp words out",
    "binary.net": DECODE.replace("net", "binary.net"),
    "drawn.net": "HSGenLite --seed 1 -n 5 drawn.net dict",
    "global": f"{ESTIMATE} -C global.cfg",
    "rtree.base": f"{ESTIMATE} -C rtree.cfg".replace("models", "wide"),
    "rtree.tree": f"{ESTIMATE} -C rtree.cfg".replace("models", "wide"),
    "a.cmllr": ADAPTED.format("cmllr"),
    "a.mllr": ADAPTED.format("mllr").replace("models", "wide"),
    "tiny.nn": f"{DECODE} --nn tiny.nn",
    "recogniser.toml": "HViteLite --recogniser . -l * -i out ./a.wav",
    "a.mfc": DECODE.replace("a.wav", "a.mfc"),
    "packed.mfc": "HListLite -h -o packed.mfc",
    **{
        name: COPY.format(name)
        for name in ("a.wav", "float.wav", "a.rf64", "a.nist", "a.flac", "a.htk", "a.ogg", "a.mp3")
    },
}
TEXTS = {
    "long.cfg": "TARGETKIND = MFCC_0\nSOURCERATE = 1250\nTARGETRATE = 100000\nNUMCEPS = 2\n"
    "HPARM: WINDOWSIZE = 250000.0 # 25 ms\nNUMCHANS = 20\nLOFREQ = 64\nHIFREQ = 4000\n"
    'PREEMCOEF = 0.97\nCEPLIFTER = 22\nADDDITHER = 1\nRESAMPLE = T\nFORCEOUT = "T"\n',
    "parts.scp": 'x=a.mfc[2,10]\n"a.wav"\ny=a.wav[0,800]\n',
    "pairs.scp": "a.wav + b.wav one.mfc\nx=a.mfc[2,10] two.mfc\n",
    "levels.lab": "0 10 lo -1.5 LOW -3\n10 30 hi -2\n90000 99000 'a 1 HIGH\n///\n0 5 \\303\\251\n",
    "timit.lab": "0 100 LOW\n100 250 HIGH\n",
    "esps.lab": "signal a\n#\n0.1 121 LOW\n0.25 121 HIGH\n",
    "levels.led": "SO\nFG x\nDC c lo x\nCH y c hi *\nME z lo hi\nWB x\nTC a b\nML 2\nDL\nSP\n",
    "dict": "HIGH [h] 0.5 hi\nHIGH hi hi\nLOW lo\nSIL [] sil\n",
    "gram": "/* tones */ $t = LOW | HIGH%h;\n( SIL { $t [ SIL ] } < $t > << a-b+c | c | a >> )\n",
    "nested.net": "SUBLAT=t\nN=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=LOW l=-1\nJ=1 S=0 E=1 W=HIGH\n.\n"
    "base=10\nN=4 L=3\nI=0 W=SIL\nI=1 L=t\nI=2 L=t\nI=3 W=SIL\n"
    "J=0 S=0 E=1 l=-0.5\nJ=1 S=1 E=2\nJ=2 S=2 E=3\n",
    "tie.hed": "AT 2 4 0.2 {sil.transP}\nTI s {lo.state[3],hi.state[2]}\nMU 2 {*.state[2-3].mix}\n"
    "TI v {sil.state[2].mix[1,2].cov}\nTI t {(lo,hi).transP}\nMD 1 {lo.state[2].mix}\n",
    "tree.hed": "RO 1 stats\nQS l {lo}\nQS h {h*,x}\nTB 1 s {*.state[2]}\nTC 1 c {*.state[3]}\n"
    "FA 0.1\n",
    "load.hed": "LT trees\nAU list\n",
    "durations.cfg": "DURATIONS = durations\n",
    "mean.cfg": "TARGETKIND = MFCC_0_Z\nCMEANDIR = .\nCMEANMASK = %%%%.wav\n",
    "mean": "<CEPSNORM> <MFCC_0>\n<MEAN> 3\n 1.5 -2.0 50.0\n",
    "plain.cfg": "SAVEWITHCRC = F\n",
    "packed.cfg": "SAVEWITHCRC = F\nSAVECOMPRESSED = T\n",
    "imelda.cfg": "IMELDA = imelda.json\n",
    "a.txt": "LOW, HIGH.\nLOW HIGH LOW\n",
    "a.tsv": "0,2\t0,4\tLOW\n\\\t100\t900\n0,4\t0,6\tHIGH\n",
    "a.srt": "1\n00:00:00,200 --> 00:00:00,400\nLOW\n\n2\n00:00:00,400 --> 00:00:00,600\nHIGH\n",
    "a.ctm": "a 1 0.20 0.20 LOW 0.9\na 1 0.40 0.20 HIGH 1.0\n",
    "a.TextGrid": 'File type = "ooTextFile"\nObject class = "TextGrid"\n0\n0.8\n<exists>\n1\n'
    '"IntervalTier"\n"words"\n0\n0.8\n2\nxmin = 0.2\n0.4\n"LOW"\n0.4\n0.6\n"HIGH"\n',
    "text": "a LOW HIGH\nx/b.wav HIGH LOW\n",
    "table.csv": 'path,size,text\na.wav,1,"LOW, HIGH"\nb.wav,2,HIGH LOW\n',
    "lines.json": '{"audio_filepath": "a.wav", "duration": 0.8, "text": "LOW HIGH"}\n',
    "lexicon": "HIGH [h] 0.5 h ay1\nHIGH h ih\nLOW l ow1\nSIL [] sil\n",
    "global.ded": "RS cmu\nDC v ay ow\nCR x * h v\nSP ow o w\nMP y l o\nAS sp sil\nFW LOW\nTC\n",
    "words": "HIGH\nLOW\n",
    "all": "HIGH\nLOW\n!ENTER\n!EXIT\n",
    "pairs.wp": "/* tones */\n>SENTENCE-END\n LOW\n>LOW\n HIGH\n>HIGH\n LOW\n SENTENCE-END\n",
    "global": '~b "global"\n<MMFIDMASK> *\n<PARAMETERS> MIXBASE\n<NUMCLASSES> 1\n'
    "<CLASS> 1 {*.state[2-3].mix[1-2]}\n",
    "global.cfg": "TRANSKIND = CMLLR\nUSEBIAS = T\nADAPTKIND = BASE\nBASECLASS = global\n"
    'BLOCKSIZE = "IntVec 2 2 1"\nSPLITTHRESH = 10.0\n',
    "rtree.cfg": "TRANSKIND = MLLRMEAN\nUSEBIAS = T\nADAPTKIND = TREE\nREGTREE = rtree.tree\n"
    "SPLITTHRESH = 10.0\nMLLRDIAGCOV = T\n",
    "wide.hed": "MU 4 {*.state[2-3].mix}\n",
    "rtree.hed": 'LS stats\nRC 2 "rtree"\n',
    "recogniser.toml": 'version = 1\nmodels = "models"\nconfig = "cfg"\nhmmlist = "list"\n'
    'dict = "dict"\nnet = "net"\nscale = 3.0\nboundary = "SIL"\n',
    "loop": "( SIL < LOW | HIGH > SIL )",
}
NUMBERS = b"0 -1 1 2 3 255 32767 65536 999999999 99999999999 1e-45 1e-30 1e17 1e30 3e38 1e999 nan"
DEBRIS = [
    *(bytes([mark]) for mark in b"\"'\\.,:;=~<>{}()[]|$%*?-+#\n \0\xff"),
    *(b"9" * 5000, b"(" * 5000, b"\xff\xfe", b"\xff\xff\xff\x7f", b"\xff" * 4, b"\0" * 4),
    *(b"\x7f\x7f\xff\xff", b"\x7f\xc0\0\0", b"\\000", b'""', "²٣\u2028".encode()),
]


def prepare():
    tones.train()
    for name, text in TEXTS.items():
        write(name, text)
    write("room.cfg", TEXTS["long.cfg"])
    write("save.hed", TEXTS["tree.hed"] + "ST trees\n")
    samples = soundfile.read("a.wav")[0]
    soundfile.write("float.wav", np.c_[samples, samples], 8000, "FLOAT", format="WAVEX")
    for name in ("mean.wav", "a.rf64", "a.nist", "a.flac", "a.htk", "a.ogg", "a.mp3"):
        soundfile.write(name, samples, 8000)
    for line in (
        "HParseLite -l loop net",
        "HCopyLite -C cfg -C plain.cfg a.wav a.mfc",
        "HCopyLite -C cfg -C packed.cfg a.wav packed.mfc",
        f"{ALIGN} --save-durations durations".replace("-i out", "-i rec.mlf"),
        f"{TRAIN} -S scp -s stats",
        f"{TRAIN} -S scp -p 1 -M .",
        "HHEdLite -H models -w tied tie.hed list",
        "HHEdLite -H models -B -w binary tie.hed list",
        "HHEdLite -H models -w clustered save.hed list",
        "HHEdLite -H models -w wide wide.hed list",
        "HHEdLite -H wide -M . rtree.hed list",
        "HParseLite -l -b loop binary.net",
        "HParseLite -l loop drawn.net",
        "HLStatsLite -o -b arpa words words.mlf",
        "HLStatsLite -b matrix words words.mlf",
        f"{ALIGN} -f -y lab".replace("-i out", "-i states.mlf"),
        "imelda -C cfg -I states.mlf --size 2 imelda.json ./a.wav",
        f"{ESTIMATE} -C global.cfg".replace("-K new", "-K . cmllr"),
        f"{ESTIMATE} -C rtree.cfg -B".replace("-K new", "-K . mllr").replace("models", "wide"),
    ):
        succeed(line)
    save_neural_network(random_network(load_models(["models"], "list")), "tiny.nn")


def damage(raw, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        # Headers are where a binary file is most easily hurt.
        at = rng.randrange(min(len(raw), rng.choice([64, 200, len(raw)])) + 1)
        way, lines = rng.randrange(8), raw.splitlines(keepends=True) or [b""]
        if way < 3 and (numbers := list(re.finditer(rb"[0-9][-+0-9.e]*", raw[:5000]))):
            start, end = rng.choice(numbers).span()
            raw = raw[:start] + rng.choice(NUMBERS.split()) + raw[end:]
        elif way < 6:
            piece = rng.choice([b"", rng.randbytes(1), rng.choice(DEBRIS), rng.choice(DEBRIS)])
            raw = raw[:at] + piece + raw[at + rng.choice([0, 1, len(piece), len(piece)]) :]
        elif way == 6:
            at = rng.randrange(len(lines))
            lines[at : at + rng.randrange(2)] = rng.choice([[], [rng.choice(lines)]])
            raw = b"".join(lines)
        else:
            raw = raw[:at]
    return raw


def outcome(line):
    """The exit status of a command, or what went wrong with it."""
    name, *arguments = shlex.split(line)
    Path("out").write_bytes(b"")
    printed = io.StringIO()
    signal.setitimer(signal.ITIMER_PROF, MOST_CPU_SECONDS)
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            status = run(name, arguments)
    except Exception as error:
        return repr(error)[:200]
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    if status not in (0, 1) or "out of memory" in printed.getvalue():
        return f"status {status}: {printed.getvalue()[-200:]}"
    if name == "HViteLite" and re.search(
        rb"(?m)^\d+ \d+ \S+ -?(nan|inf)", Path("out").read_bytes()
    ):
        return "a score that is not finite"
    return status


def too_slow(*_):
    raise RuntimeError(f"more than {MOST_CPU_SECONDS} s of processor time")


def campaign(rounds, first_seed=0, *names):
    """Print each fault, then the counts, and return the number of faults."""
    prepare()
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("error", RuntimeWarning)
    counts = collections.Counter()
    for name in names or COMMANDS:
        path, original = Path(name), Path(name).read_bytes()
        signal.signal(signal.SIGPROF, signal.SIG_IGN)  # the first run may compile kernels
        assert outcome(COMMANDS[name]) == 0, name
        signal.signal(signal.SIGPROF, too_slow)
        for seed in range(int(first_seed), int(first_seed) + int(rounds)):
            raw = damage(original, random.Random(f"{name} {seed}"))
            if path.suffix in (".acc", ".nn") and seed % 4:  # damage that no checksum notices
                raw = raw[:-4] + zlib.crc32(raw[:-4]).to_bytes(4, "little")
            # Scripts name files to write, which must stay in this folder.
            path.write_bytes(
                raw.replace(b"/", b"_") if path.suffix in (".scp", ".hed", ".toml") else raw
            )
            result = outcome(COMMANDS[name])
            counts[{0: "accepted", 1: "refused"}.get(result, "faults")] += 1
            if isinstance(result, str):
                print(f"{name}, seed {seed}: {result!a}", flush=True)
        path.write_bytes(original)
    print(*(f"{counts[key]} {key}" for key in ("accepted", "refused", "faults")), sep=", ")
    return counts["faults"]


if __name__ == "__main__":
    os.environ["REVHTK_DEBUG"] = "1"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.exit(campaign(*sys.argv[1:]) > 0)
