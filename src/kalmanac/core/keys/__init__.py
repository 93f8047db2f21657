"""How code becomes a key: Kalmanac's own by its source, and a user's by the objects in memory."""
