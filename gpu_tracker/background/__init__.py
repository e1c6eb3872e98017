"""What the scene would look like without its particles."""

from .models import Backdrop, BackgroundModel, checked_window

__all__ = ["Backdrop", "BackgroundModel", "checked_window"]
