"""Every run happens in a process that can be ended, on this machine or on a Dask worker's."""
