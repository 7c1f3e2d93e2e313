"""Feasibility-based bound tightening (FBBT), and affine arithmetic."""
