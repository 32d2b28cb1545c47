"""What posteriors and bootstraps share: reported quantities, intervals and saved files."""
