"""Gaussian-beam migration of offset sections (Hill 2001; Ferreira 2007), and modelling by beams.

A slope is a horizontal slowness, in seconds a metre. A beam's time is complex: the real part is its
traveltime, and the imaginary part makes it decay away from its ray, as exp(-omega Im T). Near a ray
that time is a quadratic, whose matrix of coefficients is called its form.

`imaging` and `plan` choose the beams' `widths`. `sections` cuts each offset class into `windows`,
and `migration` takes these in turn, with the image divided into cells by `tiling`. For each window,
`window_migration` then:

1. traces a fan of rays from its source and from its receiver, and lists their `footprints`;
2. finds the `crossings`, which are the pairs of one beam from each end that meet in a cell;
3. makes the `slant_stacks` of its traces, with the moveout that the pairs' `saddles` give;
4. adds each stack to the cells of its pairs, by `painting`, and to any gathers by `angles`.
"""
