"""Keeps the answers of live reads up to date, in one worker."""
