"""What knows no seismology: text, files, threads and settings."""
