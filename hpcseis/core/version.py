"""The package version, where the build and the result files can both read it."""

VERSION = "0.2.0"
