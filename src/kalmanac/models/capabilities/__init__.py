"""What some models can do, and some filters need."""
