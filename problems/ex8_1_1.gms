* A sine, a cosine and a ratio on a rectangle.
* Minimum -2.02181 at (2, 0.1058).
* Source: Floudas et al., Handbook of Test Problems in Local and Global Optimization (Kluwer, 1999);
* known in GLOBALLib as ex8_1_1.

Variables x, y, objvar;
Equation cost;

cost.. objvar =E= cos(x)*sin(y) - x/(sqr(y) + 1);

x.lo = -1; x.up = 2; y.lo = -1; y.up = 1;

Model ex8_1_1 /all/;
Solve ex8_1_1 using NLP minimizing objvar;
