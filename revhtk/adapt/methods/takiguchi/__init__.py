"""Frame-by-frame adaptation by first-order prediction (Takiguchi, Nishimura and Ariki)."""
