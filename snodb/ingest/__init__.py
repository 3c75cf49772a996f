"""From files to rows: readers, orbital elements, overpass prediction and matching."""
