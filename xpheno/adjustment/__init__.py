"""A model's climate and an observed one come in; the model's, less its bias, goes out.

The quantile mapping is xsdba's. It knows no phenology.
"""

from xpheno.adjustment.climates import adjust
