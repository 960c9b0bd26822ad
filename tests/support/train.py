"""Small model sets, data drawn from them, and Baum-Welch as the textbook has it."""

import itertools

import numpy as np
from scipy.special import logsumexp

from revhtk.formats.kinds import ParameterKind
from revhtk.formats.parameters import Parameters, write_parameters

# Tied at every level, with a skip, a way back and a tee model.
MMF = """~o <STREAMINFO> 1 2 <VECSIZE> 2<NULLD><USER><DIAGC>
~v "varFloor1" <VARIANCE> 2 0.01 0.02
~t "T" <TRANSP> 4
 0 0.8 0.2 0
 0 0.6 0.3 0.1
 0 0.1 0.5 0.4
 0 0 0 0
~u "U" <MEAN> 2 3.0 3.0
~v "V" <VARIANCE> 2 1.5 0.5
~m "M" <MEAN> 2 -3.0 1.0 <VARIANCE> 2 1.0 2.0
~s "S" <NUMMIXES> 2
 <MIXTURE> 1 0.25 ~m "M"
 <MIXTURE> 2 0.75 <MEAN> 2 0.0 -4.0 ~v "V"
~h "a" <BEGINHMM> <NUMSTATES> 4
 <STATE> 2 ~s "S"
 <STATE> 3 ~u "U" <VARIANCE> 2 1.0 1.0
 ~t "T"
<ENDHMM>
~h "b" <BEGINHMM> <NUMSTATES> 4
 <STATE> 2 <NUMMIXES> 3
 <MIXTURE> 1 0.5 <MEAN> 2 6.0 -2.0 ~v "V"
 <MIXTURE> 2 0.25 ~m "M"
 <MIXTURE> 3 0.25 ~u "U" <VARIANCE> 2 2.0 3.0
 <STATE> 3 <MEAN> 2 -6.0 -6.0 <VARIANCE> 2 2.0 1.0
 ~t "T"
<ENDHMM>
~h "sp" <BEGINHMM> <NUMSTATES> 3
 <STATE> 2 ~s "S"
 <TRANSP> 3 0 0.6 0.4 0 0.5 0.5 0 0 0
<ENDHMM>
"""
LIST = "a\nb\nsp\nc a\n"


def write_models(folder, text=MMF):
    (folder / "models").write_text(text)
    (folder / "list").write_text(LIST)
    return folder / "models", folder / "list"


def draw(models, names, rng):
    """Frames along a random path through the HMMs ``names``."""
    mixtures, frames = models.mixtures, []
    for hmm in (models.logical[name] for name in names):
        matrix, at = models.transitions[hmm].astype(float), 0
        while (at := rng.choice(len(matrix), p=matrix[at] / matrix[at].sum())) < len(matrix) - 1:
            rows = mixtures.rows(models.states[hmm][at - 1 : at])
            row = rng.choice(rows, p=mixtures.weights[rows])
            frames.append(rng.normal(mixtures.means[row], np.sqrt(mixtures.variances[row])))
    return np.array(frames, np.float32)


def utterances(models, count, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        words = rng.choice(["a", "b", "c"], rng.integers(2, 5)).tolist()
        names = [name for word in words for name in (word, "sp")][:-1]
        yield draw(models, names, rng), names


def write_features(path, values, kind="USER"):
    values = np.asarray(values, np.float32)
    write_parameters(path, Parameters(values, ParameterKind.parse(kind), 100000.0))


def write_corpus(folder, data):
    """Write u0.mfc and so on, with train.scp and train.mlf."""
    mlf, script = "#!MLF!#\n", ""
    for number, (values, names) in enumerate(data):
        write_features(folder / f"u{number}.mfc", values)
        mlf += "\n".join([f'"*/u{number}.lab"', *names, ".\n"])
        script += f"./u{number}.mfc\n"
    (folder / "train.mlf").write_text(mlf)
    (folder / "train.scp").write_text(script)


def log_densities(mixtures, values):
    """(T, G) log of weight times density, in float64."""
    variances = mixtures.variances.astype(float)
    squares = (values[:, None].astype(float) - mixtures.means) ** 2 / variances
    with np.errstate(divide="ignore"):
        return np.log(mixtures.weights) - 0.5 * (squares + np.log(2 * np.pi * variances)).sum(2)


def textbook(models, values, names):
    """The log probability and the (T, G) posteriors, from one dense HMM for the utterance."""
    hmms = [models.logical[name] for name in names]
    states = np.concatenate([models.states[hmm] for hmm in hmms])
    starts = np.cumsum([0, *(len(models.states[hmm]) for hmm in hmms)])
    size = len(states)
    # Row q: from the entry of HMM q to each emitting state, and in the last column to the end.
    entering = np.zeros((len(hmms) + 1, size + 1))
    entering[-1, -1] = 1
    moves = np.zeros((size, size + 1))
    for q in reversed(range(len(hmms))):
        matrix, own = models.transitions[hmms[q]], slice(starts[q], starts[q + 1])
        entering[q] = matrix[0, -1] * entering[q + 1]
        entering[q, own] += matrix[0, 1:-1]
        moves[own] = matrix[1:-1, -1:] * entering[q + 1]
        moves[own, own] += matrix[1:-1, 1:-1]
    densities = log_densities(models.mixtures, values)
    by_state = np.logaddexp.reduceat(densities, models.mixtures.offsets[:-1], axis=1)
    emitted = by_state[:, states]
    with np.errstate(divide="ignore"):
        alpha, beta = [np.log(entering[0, :-1]) + emitted[0]], [np.log(moves[:, -1])]
        steps = np.log(moves[:, :-1])
    for t in range(1, len(values)):
        alpha.append(np.logaddexp.reduce(alpha[-1][:, None] + steps) + emitted[t])
        beta.insert(0, np.logaddexp.reduce(steps + emitted[-t] + beta[0], axis=1))
    total = logsumexp(alpha[0] + beta[0])
    in_state = np.zeros_like(by_state)
    np.add.at(in_state.T, states, np.exp(np.array(alpha) + beta - total).T)
    owners = models.mixtures.owners
    return total, in_state[:, owners] * np.exp(densities - by_state[:, owners])


def mutations(raw, count, seed=0):
    """Damaged copies of a file: bytes changed, removed, repeated and inserted, and cuts."""
    rng = np.random.default_rng(seed)
    pieces = [b"32767", b"99999999999", b"-1", b"0", b"nan", b"1e99", b"~", b"<", b'"', b"\\", b":"]
    pieces += [b"\0", b"\xff\xff", b"\x7f\xff", b"\n", b"~o", b"<ENDHMM>", b"\xff\xfe"]
    for kind in itertools.islice(itertools.cycle(range(5)), count):
        at = rng.integers(len(raw))
        end, piece = at + rng.integers(1, 20), pieces[rng.integers(len(pieces))]
        yield [
            raw[:at] + bytes([rng.integers(256)]) + raw[at + 1 :],
            raw[:at] + raw[end:],
            raw[:end] + raw[at:],
            raw[:at] + piece + raw[at + rng.integers(3) :],
            raw[:at],
        ][kind]
