"""The readers of footprints. Each has FORMAT, recognises(file) and read(file, nadir_only)."""

from snodb.ingest.readers import bufr, footprint_table, ioda, klm
from snodb.ingest.readers.swaths import aqua, atms, eps, msu

READERS = (klm, msu, eps, aqua, atms, ioda, bufr.wmo, bufr.ncep, footprint_table)
