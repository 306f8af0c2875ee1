"""Calculations around a study: on its results, or to prepare its inputs."""
