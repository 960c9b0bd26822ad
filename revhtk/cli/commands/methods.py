"""``revhtk methods``."""

import click

from revhtk.adapt.registry import list_methods


@click.command()
def command() -> None:
    """List the robustness methods, a line each, with the citation and how to call it.

    \b
    Example:
      revhtk methods | grep Takiguchi
    """
    groups = list_methods()
    width = max(len(entry.name) for entries in groups.values() for entry in entries)
    for number, (heading, entries) in enumerate(groups.items()):
        print("\n" * bool(number) + f"{heading}:")
        for name, summary, citation, call in entries:
            source = f" ({citation})" if citation else ""
            print(f"  {name:<{width}}  {summary}{source}:  {call}")
