"""Values and laws that are found from tranche quotes."""
