"""Copulas and recovery models: small frozen classes on arrays, one to a file."""
