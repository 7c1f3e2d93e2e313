"""The checker of certificates: exact rational arithmetic, and nothing of popsolve but its readers."""
