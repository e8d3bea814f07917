"""How often the bootstrap's 90 % band holds a known answer, and how wide it is."""

from known_answers import NOISES, coverage_and_width
from measuring import report


def bands(_):
    cases = [(f"noise from {name}", noise, {}) for name, noise in NOISES.items()]
    cases += [("one site", NOISES["years"], {"sites": 1})]
    for name, noise, options in cases:
        held, width = coverage_and_width(noise, 200, **options)
        report(f"the 90 % band, {name}: coverage", 100 * held, " %", at_least=83, at_most=98)
        report(f"the 90 % band, {name}: width", width, "×", at_most=1.5)
    held, width = coverage_and_width(NOISES["years"], 100, by="site")
    report(
        "drawing sites alone, noise from years: coverage",
        100 * held,
        " %",
        detail=f"{width:.2f}× wide",
    )
