"""What several adaptation methods use."""
