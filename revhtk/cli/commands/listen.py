"""``revhtk listen``."""

import io
import sys
from typing import cast

import click

from revhtk.cli.options.models import load_listed_models, model_input_options
from revhtk.cli.options.recogniser import recogniser_command
from revhtk.cli.options.search import SCALE
from revhtk.cli.options.standard import Real, Standard


@recogniser_command()
@model_input_options
@click.option("-w", "--net", "network_path", required=True, metavar="NET", help="The word network.")
@click.option(
    "--rate", type=Real(1000, 384000), metavar="HZ", help="The sample rate.  [default: SOURCERATE]"
)
@click.option(
    "--adapt", "method", metavar="METHOD[:KEY=VALUE]",
    help="hirsch (the default), lee, pmc or decomposition.",
)  # fmt: skip
@click.option(
    "--nn", "neural_network", metavar="FILE", help="Score with this file from HAdaptNN instead."
)
@click.option(
    "--end-pause", type=Real(0.05, 10), metavar="SECONDS",
    help="The pause that ends an utterance (0.45).",
)  # fmt: skip
@click.option("-t", "beam", type=Real(min=0), default=0.0, help="Prune with this beam.")
@click.option("-p", "penalty", type=SCALE, default=0.0, help="Add this for each word (0).")
@click.option("-s", "grammar_scale", type=SCALE, default=1.0, help="Scale the grammar (1).")
@click.option("--pause", "pauses", multiple=True, metavar="NAME", help="A pause model (sil, sp).")
@click.argument("dictionary_path", metavar="DICT")
@click.argument("hmm_list", metavar="HMMLIST")
def command(
    standard: Standard,
    mmf_paths: tuple[str, ...],
    model_folder: str | None,
    model_extension: str | None,
    network_path: str,
    rate: float | None,
    method: str | None,
    neural_network: str | None,
    end_pause: float | None,
    beam: float,
    penalty: float,
    grammar_scale: float,
    pauses: tuple[str, ...],
    dictionary_path: str,
    hmm_list: str,
) -> None:
    """Recognise raw samples (16-bit, signed, one channel) from standard input as they arrive.

    When the speaker stops, a line gives the start and the end in seconds, and the words. The
    models follow the room. -T 1 reports the estimates on standard error.

    \b
    Example:
      arecord -q -t raw -f S16_LE -r 8000 |
          revhtk listen -C hcopy.cfg -H models.mmf -w wdnet --rate 8000 dict hmmlist
    """
    if standard.scripts:
        raise click.UsageError("-S names files, which HViteLite recognises")
    if sys.stdin is None or sys.stdin.isatty():
        raise click.UsageError("the samples come from standard input, so pipe them in")

    from revhtk.adapt.context import Context
    from revhtk.cli.options.adaptation import named_pauses
    from revhtk.errors import log
    from revhtk.formats.dictionary import read_dictionary
    from revhtk.formats.networks.lattice import read_network
    from revhtk.frontend.settings import FrontEnd
    from revhtk.live.listener import listen
    from revhtk.live.samples import read_samples
    from revhtk.live.segmenter import END_PAUSE
    from revhtk.neural.file import load_neural_network
    from revhtk.search.recogniser import Recogniser
    from revhtk.search.settings import SearchSettings

    config = standard.config
    front_end = FrontEnd.from_config(config)
    rate = _sample_rate(rate, front_end.source_rate)
    dictionary = read_dictionary(dictionary_path)
    models = load_listed_models(
        mmf_paths, hmm_list, folder=model_folder, extension=model_extension, dictionary=dictionary
    )
    settings = SearchSettings.from_config(
        config, beam=beam, word_penalty=penalty, grammar_scale=grammar_scale
    )
    context = Context(
        models,
        front_end,
        Recogniser(models, dictionary, network=read_network(network_path), settings=settings),
        named_pauses(models, pauses, dictionary),
        network=None if neural_network is None else load_neural_network(neural_network, models),
    )
    order = config.text("BYTEORDER", "VAX", module="HWAVE").upper()
    blocks = read_samples(cast(io.BufferedIOBase, sys.stdin.buffer), big_endian=order != "VAX")
    for result in listen(context, blocks, rate, method=method, end_pause=end_pause or END_PAUSE):
        print(f"{result.start:.2f} {result.end:.2f}", *result.words, flush=True)
        if standard.trace and result.estimates:
            log.info(
                "%s", " ".join(f"{key}={value:.4g}" for key, value in result.estimates.items())
            )


def _sample_rate(option: float | None, period: float | None) -> float:
    if period is None:
        if option is None:
            raise click.UsageError("raw samples do not tell their rate, so give --rate")
        return option
    if option is not None and abs(option * period / 1e7 - 1) > 0.005:
        remedy = f"record at {1e7 / period:.0f} Hz, or convert the stream with sox"
        raise click.UsageError(f"--rate {option:g} contradicts SOURCERATE = {period:g}; {remedy}")
    return 1e7 / period
