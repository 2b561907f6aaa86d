"""Describes the consumers of a Django project, in the form that src/cli/description.ts declares."""
