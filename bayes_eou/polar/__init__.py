"""The application to the Earth's pole: its data sets, its studies and their reports."""
