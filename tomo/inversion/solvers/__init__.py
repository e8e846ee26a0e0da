"""The linear algebra of one regularised least-squares problem. It knows no seismology."""
