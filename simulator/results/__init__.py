"""Results: their quantities, the HDF5 file and the exports."""
