"""LAS and LAZ point clouds."""

from gridshift.data.las.rewriting import transform

__all__ = ["transform"]
