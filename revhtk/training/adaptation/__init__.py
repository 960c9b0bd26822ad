"""Speaker adaptation as HTK does it: linear transforms by classes of Gaussians, and MAP."""
