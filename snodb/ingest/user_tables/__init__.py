"""Each kind of table that users give, but footprints and the chamber's."""
