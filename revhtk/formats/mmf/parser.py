"""The grammar of HMM definitions (HTK Book, section 7.10), for diagonal Gaussians in one stream."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from revhtk.errors import RevhtkError, StrPath, warn
from revhtk.formats.kinds import ParameterKind
from revhtk.formats.mmf.definitions import Array, Definition, Gaussian, Hmm, State
from revhtk.formats.mmf.leniency import follows_htk
from revhtk.formats.mmf.tokens import END, Scanner

if TYPE_CHECKING:
    from revhtk.formats.mmf.transforms import Adaptation

MAX_COUNT = 32767
"""The most dimensions, states in an HMM or Gaussians in a state; binary MMFs count in 16 bits."""
MIN_WEIGHT = 1e-5
"""HTK's MINMIX: a Gaussian that weighs no more is defunct, and is neither scored nor written."""
SUM_TOLERANCE = 0.010001  # three times 0.33 passes, as in HTK
FLOOR = "v", "varFloor1"
_MAX_KEPT_GAPS = 64
_TINY = float(np.finfo(np.float32).tiny)

_UNSUPPORTED = {
    token: what
    for what, tokens in {
        "full covariances": "<FULLC> <INVCOVAR> <LLTC> <LLTCOVAR> ~i ~c",
        "inverse variances": "<INVDIAGC>",
        "covariance transforms": "<XFORMC> <XFORM> ~x",
        "tied-mixture systems": "<TMIX>",
        "discrete distributions": "<DPROB> <DISCRETE>",
        "duration models": "<POISSOND> <GAMMAD> <RELD> <GEND> <DURATION> ~d",
        "stream weights": "~w",
        "HTS's multi-space and stream macros": "<MSDINFO> ~p",
        "semi-tied and input transforms": "<INPUTXFORM> <PARENTXFORM> <PROJSIZE> ~j ~f ~g ~y",
        "HTK 1's macro files": "<USE>",
    }.items()
    for token in tokens.split()
}
_SUPPORTED = "revhtk takes diagonal Gaussians in one stream"


class Parser:
    """Reads one file after another into a common table of macros."""

    def __init__(self) -> None:
        self.kind: ParameterKind | None = None
        self.vector_size: int | None = None
        self.set_id: str | None = None
        self.sample_rate: int | None = None
        self.macros: dict[tuple[str, str], Definition] = {}
        self.origin: dict[tuple[str, str], str] = {}
        self.adaptation: dict[tuple[str, str], Adaptation] = {}
        self._bodies: dict[str, Callable[[], Any]] = {
            "~u": self._mean,
            "~v": self._variance,
            "~m": self._gaussian,
            "~s": self._state,
            "~t": self._transitions,
        }

    def read(self, path: StrPath, name: str | None = None, *, prototype: bool = False) -> None:
        """Add a file's macros.

        ``name`` is for an HMM without ``~h``, and defaults to the file's. The variances of a
        ``prototype`` are about to be replaced, so they may be zero.
        """
        self._scan = scan = Scanner(path)
        self._vectors: dict[str, list[tuple[np.ndarray, int]]] = {"<MEAN>": [], "<VARIANCE>": []}
        if scan.token == END:
            raise RevhtkError("the model file is empty", path=path, remedy="write it again")
        with np.errstate(all="ignore"):  # numbers beyond float32 are reported with their line
            while scan.token != END:
                self._macro(name or os.path.basename(path))
            scan.convert_vectors()
        self._check_vectors(prototype)

    def _macro(self, default_name: str) -> None:
        scan = self._scan
        token, start = scan.token, scan.start
        if token == "~o":
            scan.advance()
            self._options()
            return
        if token in ("~a", "~b", "~r"):
            from revhtk.formats.mmf.transforms import Reader

            name = scan.string()
            scan.advance()
            self.adaptation[token[1], name] = Reader(scan).macro(token[1], name)
            return
        if token == "<BEGINHMM>":
            token, name = "~h", default_name
        elif token == "~h" or token in self._bodies:
            name = scan.string()
            scan.advance()
        else:
            raise self._unexpected("a macro such as ~h")
        key = token[1], name
        if key in self.macros:
            cause = f'{token} "{name}" is already defined in {self.origin[key]}'
            if token != "~h":
                raise scan.error(cause, "remove one definition, or load the file only once", start)
            warn(str(scan.error(f"{cause}; as in HTK, this later one counts", at=start)))
        if token == "~h":
            self.macros[key] = self._hmm(name)
        elif scan.token == token:
            raise self._unexpected(f'the definition of {token} "{name}"')
        else:
            self.macros[key] = body = self._bodies[token]()
            body.macro = name
        self.origin[key] = os.fspath(scan.path)

    def _unexpected(self, wanted: str) -> RevhtkError:
        scan = self._scan
        if what := _UNSUPPORTED.get(scan.token):
            return scan.error(f"{what} ({scan.token}) are not supported", _SUPPORTED)
        cut = scan.token == END
        remedy = "the file is cut short; restore it" if cut else "mend the definition"
        return scan.error(f"found {scan.token} where {wanted} belongs", remedy)

    def _expect(self, token: str) -> None:
        if self._scan.token != token:
            raise self._unexpected(token)

    def _count(self, least: int = 1) -> int:
        count = self._scan.integer()
        if not least <= count <= MAX_COUNT:
            raise self._scan.error(
                f"{self._scan.token} {count} is not between {least} and {MAX_COUNT}", "mend it"
            )
        return count

    def _reference(self) -> Any:
        scan = self._scan
        name = scan.string()
        found = self.macros.get((scan.token[1], name))
        if found is None:
            raise scan.error(
                f'{scan.token} "{name}" is used before it is defined',
                "load the file that defines it first, with -H",
            )
        scan.advance()
        return found

    def _options(self) -> None:
        scan = self._scan
        while scan.token[0] == "<" and scan.token not in ("<BEGINHMM>", "<NUMSTATES>", "<STATE>"):
            if scan.token == "<STREAMINFO>":
                if (streams := self._count()) > 1:
                    raise scan.error(f"{streams} streams are not supported", _SUPPORTED)
                self._set_size(self._count())
            elif scan.token == "<VECSIZE>":
                self._set_size(self._count())
            elif scan.token == "<HMMSETID>":
                self._set_id(scan.string())
            elif scan.token not in ("<NULLD>", "<DIAGC>"):
                self._set_kind()
            scan.advance()

    def _set_id(self, name: str) -> None:
        digits = name.removeprefix("revhtk_").removesuffix("Hz")
        if name != f"revhtk_{digits[:7]}Hz" or not digits.isdecimal() or not int(digits):
            self.set_id = name
        elif self.sample_rate in (None, int(digits)):
            self.sample_rate = int(digits)
        else:
            cause = f"these models are for {digits} Hz, and those before for {self.sample_rate} Hz"
            raise self._scan.error(cause, "load models that were trained at one sample rate")

    def _set_size(self, size: int) -> None:
        if self.vector_size not in (None, size):
            raise self._scan.error(
                f"{self._scan.token} has {size} dimensions, but the models have {self.vector_size}",
                "load only files of one model set, and give every vector that size",
            )
        self.vector_size = size

    def _set_kind(self) -> None:
        try:
            kind = ParameterKind.parse(self._scan.token[1:-1]).minus("CK")
        except RevhtkError:
            raise self._unexpected("a parameter kind or another option") from None
        if kind.base == "DISCRETE" or "V" in kind:
            raise self._scan.error(f"discrete models ({kind}) are not supported", _SUPPORTED)
        if self.kind not in (None, kind):
            cause = f"the parameter kind is {kind} here, but was {self.kind} before"
            remedy = "give the macros and the models the same ~o"
            if not follows_htk.get():
                raise self._scan.error(cause, remedy)
            warn(str(self._scan.error(f"{cause}, and as in HTK the later counts", remedy)))
        self.kind = kind

    def _hmm(self, name: str) -> Hmm:
        scan = self._scan
        self._expect("<BEGINHMM>")
        scan.advance()
        self._options()
        self._expect("<NUMSTATES>")
        count = self._count(3)
        scan.advance()
        self._options()  # older prototypes have them here
        states: dict[int, State] = {}
        while scan.token == "<STATE>":
            number = scan.integer()
            if not 1 < number < count:
                raise scan.error(
                    f"<STATE> {number} of {name} is not between 2 and {count - 1}",
                    "check <NUMSTATES>, which counts the entry and the exit too",
                )
            if number in states:
                cause = f"<STATE> {number} of {name} is repeated; as in HTK, this later one counts"
                warn(str(scan.error(cause)))
            scan.advance()
            states[number] = self._state()
        if len(states) < count - 2:
            missing = next(number for number in range(2, count) if number not in states)
            raise self._unexpected(f"<STATE> {missing} of {name}")
        start = scan.start
        transitions = self._transitions()
        if len(transitions.values) != count:
            cause = f"{name} has {count} states, but its transitions have {len(transitions.values)}"
            raise scan.error(cause, "make <TRANSP> agree with <NUMSTATES>", start)
        self._expect("<ENDHMM>")
        scan.advance()
        return Hmm(name, [states[number] for number in range(2, count)], transitions)

    def _state(self) -> State:
        scan = self._scan
        if scan.token == "~s":
            return self._reference()
        start, count = scan.start, 1
        if scan.token == "<NUMMIXES>":
            count = self._count()
            scan.advance()
        if scan.token == "<SWEIGHTS>":
            if (scan.integer(), scan.real()) != (1, 1.0):
                raise scan.error("stream weights (<SWEIGHTS>) are not supported", _SUPPORTED)
            scan.advance()
        if scan.token == "<STREAM>":
            if scan.integer() != 1:
                raise scan.error("several streams are not supported", _SUPPORTED)
            scan.advance()
        if count == 1 and scan.token != "<MIXTURE>":
            return State([1.0], [self._gaussian()])
        self._expect("<MIXTURE>")
        given: dict[int, tuple[float, Gaussian]] = {}
        if whole := scan.whole_mixture(count, self.vector_size):
            for number, (weight, mean, variance) in enumerate(zip(*whole, strict=True), 1):
                given[number] = weight, Gaussian(Array(mean), Array(variance))
        while scan.token == "<MIXTURE>":
            number, weight = scan.integer(), scan.real()
            if not 1 <= number <= count or number in given:
                cause = f"<MIXTURE> {number} is repeated, or not between 1 and {count}"
                raise scan.error(cause, "check <NUMMIXES>")
            if not 0 <= weight <= 1 + SUM_TOLERANCE:
                raise scan.error(f"the weight {weight:g} is not a probability", "mend it")
            scan.advance()
            given[number] = weight, self._gaussian()
        total = sum(weight for weight, _ in given.values())
        if abs(total - 1) > SUM_TOLERANCE:
            if scan.token == END:
                raise self._unexpected("<MIXTURE>")
            raise scan.error(f"the weights of a state sum to {total:g}", "make that 1", start)
        return _with_gaps(given, count)

    def _gaussian(self) -> Gaussian:
        scan = self._scan
        if scan.token == "~m":
            return self._reference()
        if scan.token == "<RCLASS>":  # left by HTK 3.2's regression trees, and unused since
            scan.integer()
            scan.advance()
        gaussian = Gaussian(self._mean(), self._variance())
        if scan.token == "<GCONST>":  # follows from the variances
            scan.real()
            scan.advance()
        return gaussian

    def _mean(self) -> Array:
        return self._reference() if self._scan.token == "~u" else self._vector("<MEAN>")

    def _variance(self) -> Array:
        return self._reference() if self._scan.token == "~v" else self._vector("<VARIANCE>")

    def _vector(self, token: str) -> Array:
        scan = self._scan
        self._expect(token)
        values = scan.printed_vector(self.vector_size)
        if values is None:
            self._set_size(size := self._count())
            values = scan.reals(size)
        self._vectors[token].append((values, scan.start))
        scan.advance()
        return Array(values)

    def _check_vectors(self, prototype: bool) -> None:
        """Check all of a file's vectors at once, which is much faster than one by one."""
        for token, vectors in self._vectors.items():
            values = np.array([vector for vector, _ in vectors])
            bad = ~np.isfinite(values)
            if token == "<VARIANCE>" and vectors and not prototype:
                floor = self.macros.get(FLOOR)
                zeros = floor.values if isinstance(floor, Array) else None
                least = [0 if vector is zeros else _TINY for vector, _ in vectors]
                bad |= values < np.array(least, np.float32)[:, None]
            if bad.any():
                row, column = np.argwhere(bad)[0]
                raise self._scan.error(
                    f"element {column + 1} of {token} is {values[row, column]:g}",
                    "train again on sound data, with a variance floor (HCompVLite -f 0.01)",
                    vectors[row][1],
                )

    def _transitions(self) -> Array:
        scan = self._scan
        if scan.token == "~t":
            return self._reference()
        self._expect("<TRANSP>")
        size = self._count(3)
        matrix = scan.reals(size * size).reshape(size, size)
        sums = matrix.sum(axis=1).tolist()
        if not (matrix.min() >= 0 and matrix.max() <= 1 + SUM_TOLERANCE):
            raise scan.error("<TRANSP> holds a number that is no probability", "mend it")
        for row, total in enumerate(sums[:-1], 1):
            if abs(total - 1) > SUM_TOLERANCE:
                raise scan.error(f"row {row} of <TRANSP> sums to {total:g}", "make that 1")
        scan.advance()
        return Array(matrix)


def _with_gaps(given: dict[int, tuple[float, Gaussian]], count: int) -> State:
    """Make a state whose Gaussians keep their numbers; HTK leaves defunct ones out of its files."""
    if 0 < count - len(given) <= _MAX_KEPT_GAPS:
        _, model = next(iter(given.values()))
        for number in set(range(1, count + 1)) - given.keys():
            given[number] = 0.0, Gaussian(Array(model.mean.values), Array(model.variance.values))
    ordered = [given[number] for number in sorted(given)]
    return State([weight for weight, _ in ordered], [gaussian for _, gaussian in ordered])
