"""HParseLite: from a grammar to a network."""

import click

from revhtk.cli.options.standard import Standard, htk_command
from revhtk.errors import RevhtkError


@htk_command(refused={"-d": "the dictionary within a grammar of HTK 1.5"})
@click.option("-b", "binary", is_flag=True, help="Write the network in binary.")
@click.option(
    "-c",
    "version_1",
    is_flag=True,
    help="Accept a grammar of HTK 1.5, unless it holds pronunciations.",
)
@click.option("-l", "weights", is_flag=True, help="Give a node's followers equal probabilities.")
@click.argument("arguments", nargs=-1, metavar="GRAMMAR NETWORK")
def command(
    standard: Standard, binary: bool, version_1: bool, weights: bool, arguments: tuple[str, ...]
) -> None:
    """Turn a grammar into a word network for HViteLite or HVite.

    \b
    Example:
      echo '$digit = one | two | three; ( sil < $digit > sil )' > gram
      HParseLite gram wdnet
    """
    from revhtk.formats.networks.grammar import read_grammar
    from revhtk.formats.networks.lattice import write_network

    if len(paths := standard.names(arguments)) != 2:
        raise click.UsageError("name the grammar and the network to write")
    network = read_grammar(paths[0], weights=weights)
    version_1 = version_1 or standard.config.flag("V1COMPAT", False, module="HPARSE")
    if version_1 and "WD_BEGIN" in network.words:
        cause = "WD_BEGIN (pronunciations within a grammar, with -c or V1COMPAT) is not supported"
        raise RevhtkError(cause, path=paths[0], remedy="move them into a dictionary")
    write_network(paths[1], network, weights=weights, binary=binary)
    if standard.trace:
        print(f"Wrote {len(network.words)} nodes and {len(network.sources)} links to {paths[1]}")
