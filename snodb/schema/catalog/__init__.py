"""The views of a store, in a connection and in its catalog file."""
