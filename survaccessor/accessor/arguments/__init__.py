"""Checks that turn the arguments of a method into the values that the statistics take."""
