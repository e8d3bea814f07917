"""Whatever users open becomes daily fields with known names, units, calendar and latitude."""
