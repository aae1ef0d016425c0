"""LAS and LAZ point clouds."""

from gridshift.data.las.rewriting import preview, transform

__all__ = ["preview", "transform"]
