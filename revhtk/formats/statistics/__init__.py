"""What one tool measures and stores for another."""
