"""What models look like on disk. These formats are fixed; the classes behind them are not."""
