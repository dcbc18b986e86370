"""The two plants of Beckers and Hirche, with training data made by code.

`python -m gpdm.case_studies` redraws the paper's figures from them.
"""

from . import predator_prey, thomas

__all__ = ["predator_prey", "thomas"]
