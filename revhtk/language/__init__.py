"""Editing dictionaries, counting labels, bigrams, and the networks that are made from them."""
