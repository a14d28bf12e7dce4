"""Where things go: panels, axes, labels, free corners and margins. For every kind of plot."""
