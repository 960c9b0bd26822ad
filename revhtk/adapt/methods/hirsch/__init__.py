"""HMM adaptation to reverberation, noise and channel (Hirsch and Finster 2008)."""
