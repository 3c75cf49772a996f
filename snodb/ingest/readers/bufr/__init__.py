"""BUFR, as WMO's centres and as NCEP write it."""

from snodb.ingest.readers.bufr import ncep, wmo

__all__ = ["ncep", "wmo"]
