"""The series, file readers and data sets."""
