"""A model's climate and an observed one come in; the model's, less its bias, goes out.

It knows no phenology.
"""

from xpheno.adjustment.climates import adjust
