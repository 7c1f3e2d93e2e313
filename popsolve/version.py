"""The release number, and the version of the result JSON."""

VERSION = "0.1.0"
SCHEMA = 1
