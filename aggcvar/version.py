"""The release number, which the build and every stored result read from here."""

__version__ = "0.1.0"
