"""The bayes-eou command."""
