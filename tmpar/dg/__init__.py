"""The mesh and the polynomial basis."""
