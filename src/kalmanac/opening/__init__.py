"""Open what the workflow stored. This only reads, and never imports a project's code."""
