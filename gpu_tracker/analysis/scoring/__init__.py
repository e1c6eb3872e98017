"""Tracks against the truth."""

from .evaluation import evaluate

__all__ = ["evaluate"]
