"""Checks of arguments, estimates, safe files and other plumbing."""
