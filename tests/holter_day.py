"""A made-up day of cuff readings."""

#: Hours after the first midnight, SBP and DBP. The subject sleeps from 23:00 to 06:00.
WORKED_EXAMPLE = [
    *((10, 138, 86), (13, 142, 90), (16, 130, 82), (19, 136, 84), (22, 128, 80)),
    *((24, 118, 72), (26, 108, 64), (28, 112, 68), (29.5, 116, 70)),
    *((30.5, 134, 84), (31.5, 140, 88)),
]
