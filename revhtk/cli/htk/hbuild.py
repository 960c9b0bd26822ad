"""HBuildLite: from a word list or a language model to a network."""

import click

from revhtk.cli.options.standard import Standard, htk_command
from revhtk.formats.dictionary import read_word_list
from revhtk.formats.networks.bigrams import read_backoff_bigram, read_matrix_bigram
from revhtk.formats.networks.lattice import NULL_WORD, read_network, write_network
from revhtk.formats.networks.word_pairs import read_word_pairs
from revhtk.language import networks
from revhtk.language.bigrams import END, START


@htk_command()
@click.argument("arguments", nargs=-1, metavar="WORDLIST NETWORK")
@click.option("-b", "binary", is_flag=True, help="Write the network in binary.")
@click.option("-m", "matrix", metavar="FILE", help="Read a matrix bigram.")
@click.option("-n", "backoff", metavar="FILE", help="Read a back-off bigram in ARPA's format.")
@click.option(
    "-s",
    "ends",
    nargs=2,
    default=(START, END),
    metavar="START END",
    help="The bigram's words around a sentence; else !ENTER !EXIT.",
)
@click.option(
    "-t", "around", nargs=2, metavar="START END", help="Put these around a loop or word pairs."
)
@click.option("-u", "unknown", default=NULL_WORD, metavar="WORD", help="The unknown word.")
@click.option("-w", "pairs", metavar="FILE", help="Read a word-pair grammar.")
@click.option("-x", "lattice", metavar="FILE", help="Read a network, and expand its sub-lattices.")
@click.option("-z", "drop_unknown", is_flag=True, help="Leave out the bigram's unknown word.")
def command(
    *,
    standard: Standard,
    arguments: tuple[str, ...],
    binary: bool,
    matrix: str | None,
    backoff: str | None,
    ends: tuple[str, str],
    around: tuple[str, str] | None,
    unknown: str,
    pairs: str | None,
    lattice: str | None,
    drop_unknown: bool,
) -> None:
    """Make a network for HViteLite or HVite: a loop of the words, or what -m -n -w or -x reads.

    \b
    Example:
      HLStatsLite -o -b bigram words train.mlf
      printf '!ENTER\\n!EXIT\\n' >> words
      HBuildLite -n bigram words wdnet
    """
    if len(paths := standard.names(arguments)) != 2:
        raise click.UsageError("name the word list and the network to write")
    if sum(map(bool, (matrix, backoff, pairs, lattice))) > 1:
        raise click.UsageError("give only one of -m, -n, -w and -x")
    words = read_word_list(paths[0], "HDICTFILTER")
    without = unknown if drop_unknown else None
    first, last = around or (None, None)
    if matrix:
        network = networks.matrix_network(read_matrix_bigram(matrix), *ends, without=without)
    elif backoff:
        raw = standard.config.flag("RAWMITFORMAT", False, module="HLM")
        bigram = read_backoff_bigram(backoff, raw=raw)
        network = networks.backoff_network(bigram, *ends, without=without)
    elif pairs:
        network = networks.word_pair_network(read_word_pairs(pairs), first, last, pairs)
    elif lattice:
        network = read_network(lattice)
    else:
        network = networks.word_loop(words, first, last, paths[0])
    networks.check_words(network, [*words, *(around or ())], paths[0])
    write_network(paths[1], network, binary=binary)
    if standard.trace & 1:
        print(f"Wrote {len(network.words)} nodes and {len(network.sources)} links to {paths[1]}")
