"""The JSON Schema of experiment files, by which editors complete and check their keys."""
