"""One module a sounder format, each turning a file into batches of scans."""
