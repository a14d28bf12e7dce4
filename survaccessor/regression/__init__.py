"""What regression models share, and the Cox model on rows."""
