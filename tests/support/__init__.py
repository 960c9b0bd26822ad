"""What several tests share: toy recognisers, literal versions of the papers, and the fuzzer."""
