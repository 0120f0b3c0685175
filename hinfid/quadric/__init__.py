"""The static problem on arrays: the smallest inclusion y ∈ (A + BΔC)x that holds the points."""
