"""From a combination's points to its quantiles. Nothing here asks anything of the combiner."""
