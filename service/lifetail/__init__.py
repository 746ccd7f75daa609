"""Mortality projections and annuity pricing over HTTP. The Python modules are internal."""

from importlib.metadata import version

VERSION = version("lifetail")
