"""A small network that scores the states of the user's models through any room."""
