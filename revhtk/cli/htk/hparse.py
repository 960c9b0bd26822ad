"""HParseLite: from a grammar to a network."""

import click

from revhtk.cli.options.standard import Standard, htk_command
from revhtk.errors import RevhtkError

_REFUSED = {
    "-c": "the grammars of HTK 1.5",
    "-d": "the dictionary within a grammar of HTK 1.5",
}


@htk_command(refused=_REFUSED)
@click.option("-b", "binary", is_flag=True, help="Write the network in binary.")
@click.option("-l", "weights", is_flag=True, help="Give a node's followers equal probabilities.")
@click.argument("arguments", nargs=-1, metavar="GRAMMAR NETWORK")
def command(standard: Standard, binary: bool, weights: bool, arguments: tuple[str, ...]) -> None:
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
    if standard.config.flag("V1COMPAT", False, module="HPARSE"):
        raise RevhtkError(f"V1COMPAT ({_REFUSED['-c']}) is not supported")
    network = read_grammar(paths[0], weights=weights)
    write_network(paths[1], network, weights=weights, binary=binary)
    if standard.trace:
        print(f"Wrote {len(network.words)} nodes and {len(network.sources)} links to {paths[1]}")
