"""From matchups to results: UDFs, solvers and extracts."""
