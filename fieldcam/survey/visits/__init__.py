"""Plots and their visits: shots, answers, positions, 3D clusters and lists."""
