"""Finding, unpacking and decoding the files that users give."""
