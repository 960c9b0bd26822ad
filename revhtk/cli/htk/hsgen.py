"""HSGenLite: random sentences of a network."""

from itertools import islice

import click

from revhtk.cli.options.standard import Standard, htk_command
from revhtk.formats.dictionary import read_word_list
from revhtk.formats.networks.lattice import read_network
from revhtk.language.networks import check_words
from revhtk.language.sentences import random_sentences


@htk_command()
@click.argument("arguments", nargs=-1, metavar="NETWORK DICT")
@click.option("-l", "numbered", is_flag=True, help="Number the sentences.")
@click.option(
    "-n",
    "count",
    type=click.IntRange(1, 10**9),
    default=100,
    metavar="N",
    help="How many to draw (100).",
)
@click.option("-q", "quiet", is_flag=True, help="Print no sentences.")
@click.option("-s", "statistics", is_flag=True, help="Print the entropy and the lengths.")
@click.option("--seed", type=int, help="Draw the same sentences on every run.")
def command(
    *,
    standard: Standard,
    arguments: tuple[str, ...],
    numbered: bool,
    count: int,
    quiet: bool,
    statistics: bool,
    seed: int | None,
) -> None:
    """Print random sentences of a network, whose words must be in DICT.

    \b
    Example:
      HSGenLite -l -n 200 wdnet dict > prompts
    """
    if len(paths := standard.names(arguments)) != 2:
        raise click.UsageError("name the network and the dictionary")
    network = read_network(paths[0])
    check_words(network, read_word_list(paths[1], "HDICTFILTER"), paths[1])
    if standard.trace & 1:
        print(f"HSGen {count} sents from lattice {paths[0]}/dictionary {paths[1]}")
    lengths, bits = [], 0.0
    for number, sentence in enumerate(islice(random_sentences(network, seed), count), 1):
        lengths.append(len(sentence.words))
        bits += sentence.bits
        if not quiet:
            print(f"{number}. " * numbered + "".join(word + " " for word in sentence.words))
    if statistics:
        nodes, entropy = network.words, bits / max(1, sum(lengths))
        print(
            f"Number of Nodes = {len(nodes)} [{nodes.count(None)} null], "
            f"Vocab Size = {len(set(nodes) - {None})}\n"
            f"Entropy = {entropy:f},  Perplexity = {2 ** min(entropy, 1000):f}\n"
            f"{count} Sentences: average len = {sum(lengths) / count:.1f}, "
            f"min={min(lengths)}, max={max(lengths)}"
        )
