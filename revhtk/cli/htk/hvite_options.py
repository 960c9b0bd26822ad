"""HViteLite's options as typed values, and the rules for which of them go together."""

from dataclasses import dataclass

import click

from revhtk.cli.options.search import SearchOptions
from revhtk.cli.options.transforms import DecodingTransforms
from revhtk.errors import warn

MAX_TOKENS = 256


@dataclass(frozen=True)
class Options(SearchOptions):
    """The further options of the command, whose ``--help`` explains them."""

    # The recogniser
    dictionary: str
    other_dictionary: str | None
    network: str | None
    """Empty for a bare ``-w``, where each file has its own network; None for alignment."""

    # The recordings and their transcripts
    source_format: str | None
    align: bool
    label_format: str | None

    # The search
    word_beam: float
    max_active: int
    penalty: float
    grammar_scale: float
    pronunciation_scale: float
    n_best: tuple[float, ...] | None
    jobs: int

    # Adaptation
    method: str
    neural_network: str | None
    transforms: DecodingTransforms

    # What is written
    output_mlf: str | None
    output_folder: str | None
    output_extension: str | None
    output_format: str
    show_models: bool
    show_states: bool
    letters: tuple[str, ...]
    lattice_extension: str | None
    lattice_fields: str
    save_durations: str | None

    @property
    def extension(self) -> str:
        """Of the results' names."""
        usual = {"htk": "rec", "textgrid": "TextGrid", "ctm": "ctm"}[self.output_format]
        return usual if self.output_extension is None else self.output_extension

    @property
    def aligned_sentences(self) -> int:
        """How many sentences of the N-best list need their models or states."""
        aligned = (self.show_models or self.show_states) and not self.lattice_extension
        return self.sentences if aligned and self.sentences > 1 else 0

    @property
    def sentences(self) -> int:
        """The length of the N-best list."""
        return int(self._n_best[1])

    @property
    def tokens(self) -> int:
        """The paths kept in each state; none where no lattice is needed."""
        return max(1, int(self._n_best[0])) if self.lattice_extension or self.sentences > 1 else 0

    @property
    def _n_best(self) -> tuple[float, ...]:
        return (*(self.n_best or (1,)), 1)[:2]

    def check(self, trace: int) -> None:
        """Refuse options that contradict each other, and warn of those that have no effect."""
        self._check_search()
        self._check_output()
        if self.output_format != "htk":
            self._check_other_format()
        self.transforms.check(self.method != "none" or self.neural_network is not None)
        if trace & ~1:
            warn("of HVite's trace flags only -T 1 prints anything")

    def _check_search(self) -> None:
        beams = self.beams or (0.0,)
        tokens, sentences = self._n_best
        if tokens % 1 or sentences % 1 or not (0 <= tokens <= MAX_TOKENS and 1 <= sentences < 1e6):
            raise click.UsageError(f"-n takes up to {MAX_TOKENS} tokens, and a number of sentences")
        if self.transcripts is not None and self.network is not None:
            raise click.UsageError("--transcripts takes the place of -w")
        if self.network is not None:
            if self.align or self.boundary is not None:
                warn("-a and -b are for alignment, and have no effect with -w")
            if self.network and len(beams) == 3:
                warn("as in HVite, -t widens the beam only in alignment")

    def _check_output(self) -> None:
        aligned = self.show_models or self.show_states
        if unknown := "".join(sorted(set("".join(self.letters)) - set("NCSTWMX"))):
            raise click.UsageError(f"-o takes letters from NCSTWMX, not {unknown}")
        if self.output_folder == "*" and self.output_mlf is None:
            raise click.UsageError("-l '*' makes patterns for an MLF, so it needs -i")
        if self.save_durations is not None and self.save_durations == self.output_mlf:
            raise click.UsageError("-i and --save-durations name one file")
        if unknown := "".join(sorted(set(self.lattice_fields) - set("ABtvaldmn"))):
            raise click.UsageError(f"-q {unknown} is not supported; choose from ABtval")
        if self.lattice_extension:
            if self.output_folder == "*":
                raise click.UsageError("-z writes files, so -l must name a folder")
            if self.lattice_extension == self.extension and self.output_mlf is None:
                raise click.UsageError("-z and -y would give the lattices and the labels one name")
            if aligned:
                warn("lattices hold no alignments, so -m and -f change only the labels")
            if self.sentences > 1:
                warn("as in HVite, with -z the labels hold only the best sentence")

    def _check_other_format(self) -> None:
        name = f"--format {self.output_format}"
        if self.show_states or self.letters or self.sentences > 1:
            raise click.UsageError(f"-f, -o and N-best lists are for HTK's labels, not {name}")
        if self.output_format == "textgrid" and self.output_mlf is not None:
            raise click.UsageError(f"{name} writes a file for each recording, so use -l, not -i")
