"""The release number, for everything that records or shows it."""

VERSION = "0.1.0"
