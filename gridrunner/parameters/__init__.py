"""The vocabulary in which products and models declare what a study may set."""
