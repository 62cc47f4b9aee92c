"""The built-in example structures and their studies."""
