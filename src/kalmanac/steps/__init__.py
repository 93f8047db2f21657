"""The steps of an experiment, on records: the library and the workflow share them."""
