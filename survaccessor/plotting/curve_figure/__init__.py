"""The figure of curves over time. The kinds of plot that draw it differ only in their `Scale`."""
