"""From a study file or keyword arguments to a validated, lazy grid."""
