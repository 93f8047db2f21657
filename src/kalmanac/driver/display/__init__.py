"""What a run prints: its progress, and a few closing lines."""
