"""The least squares behind `calibrate` and `fit`: values, residuals, a start and a solver."""
