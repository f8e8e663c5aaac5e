"""From the bytes of a file, or of an archive of files, to a table."""
