"""HMM definitions, and the lists and trees that go with them."""
