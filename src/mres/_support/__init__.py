"""Checks, threads and other plumbing that knows no mathematics."""
