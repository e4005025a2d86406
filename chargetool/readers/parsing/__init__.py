"""What every format reads through: files, lines, numbers, records, XML and HDF5."""
