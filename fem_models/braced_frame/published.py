"""What De et al. (arXiv 2510.02612) report for Example II, in SI units."""

FREQUENCIES = {"y": 0.5718, "x": 0.5893, "torsion": 0.9363}  # Hz, without the TMDs
MEASURED_SD = 0.53  # m/s², implied by σ = 0.08 m/s² being about 15% of it

UNFALSIFIED = {
    "x-linear_y-linear": 0.486,
    "x-linear_y-cubic": 0.439,
    "x-linear_y-bouc-wen": 0.0,
    "x-cubic_y-linear": 0.412,
    "x-cubic_y-cubic": 0.456,
    "x-cubic_y-bouc-wen": 0.0,
    "x-bouc-wen_y-linear": 0.0,
    "x-bouc-wen_y-cubic": 0.0,
    "x-bouc-wen_y-bouc-wen": 0.0,
}
ESTIMATES = {
    "x-linear_y-linear": {"c1_x": 399.1e3, "c1_y": 154.3e3},
    "x-cubic_y-cubic": {"c1_x": 410.5e3, "c1_y": 140.3e3, "c3_x": 30.1e3, "c3_y": 31.1e3},
}
ROOF_X_ERRORS = {"x-linear_y-linear": 0.017995, "x-cubic_y-cubic": 0.018081}  # under the second wind
