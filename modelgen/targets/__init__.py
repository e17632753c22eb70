"""Everything measured is a target: a bench, measured values, residuals and figures.

``fit`` minimises the residuals, ``verify`` puts limits on the figures, and the reports draw the comparisons.
``kinds`` lists the names that a recipe can use.
"""
