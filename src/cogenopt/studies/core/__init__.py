"""What the studies share: solving with an audit, results, comparisons and rolling plans."""
