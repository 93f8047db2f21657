"""The setting `learn`: a model's parameters as further components of each member's state."""
