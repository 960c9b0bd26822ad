"""The steps from samples to HTK's feature vectors."""
