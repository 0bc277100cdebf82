"""The request that a callback gets, with its fields and its tables."""
