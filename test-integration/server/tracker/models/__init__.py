from ..modules import import_all
from .issues import Comment, Issue, Label, Project

__all__ = ["Comment", "Issue", "Label", "Project"]

import_all(__name__)
